//! `pki --ocsp`

use std::fmt::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail};
use clap::{ArgGroup, ArgMatches, value_parser};
use cygnet_ocsp::{CertId, ErrorStatus, Index, MAX_MESSAGE_BYTES, Request, Responder, Status};
use cygnet_pki::{Bundle, Certificate, ColonHex, Oid, Signer, TrustStore, Validator};

use crate::options::signing::{Signing, signer};
use crate::options::{positioned, time};
use crate::output::{Destination, note};
use crate::{input, show};

/// Show an OCSP request, or answer it from an OpenSSL index.txt
///
/// With --respond, a request that cannot be answered gets an error response, and the exit status
/// is still 0.
#[derive(clap::Args)]
#[command(group(ArgGroup::new("signer").args(["key", "keyid"]).multiple(true)))]
#[command(group(ArgGroup::new("answering").multiple(true).requires("respond")
    .args(["key", "keyid", "cert", "certid", "lifetime", "digest", "rsa_padding"])))]
#[command(after_help = "Examples:
  pki --ocsp --in request.der --cacert ca.crt
  pki --ocsp --respond --in request.der --cacert ca.crt --index index.txt --key ca.key --lifetime 10 --out response.der")]
pub(crate) struct Args {
    /// Write a response
    #[arg(short = 'r', long, requires_all = ["cacert", "index", "signer"])]
    respond: bool,
    /// The request [default: standard input]
    #[arg(short = 'i', long = "in", value_name = "FILE")]
    input: Option<PathBuf>,
    /// A CA that is asked about, or that is above the signer of a request; repeatable
    #[arg(short = 'C', long, value_name = "FILE")]
    cacert: Vec<PathBuf>,
    /// The index.txt of the --cacert before it; repeatable
    #[arg(short = 'x', long, value_name = "FILE")]
    index: Vec<PathBuf>,
    /// The key of a CA or of a --cert; repeatable
    #[arg(short = 'k', long, value_name = "FILE")]
    key: Vec<PathBuf>,
    /// Such a key in a token, by its hexadecimal handle or PKCS#11 URI; repeatable
    #[arg(short = 'K', long, value_name = "HANDLE")]
    keyid: Vec<String>,
    /// A signer that a CA has made with --flag ocspSigning, or one that clients trust; repeatable
    #[arg(short = 'c', long, value_name = "FILE")]
    cert: Vec<PathBuf>,
    /// Such a certificate in a token; repeatable
    #[arg(short = 'X', long, value_name = "HANDLE")]
    certid: Vec<String>,
    /// For how long clients may keep the answer [default: they ask every time]
    #[arg(short = 'l', long, value_name = "MINUTES", value_parser = value_parser!(u32).range(1..))]
    lifetime: Option<u32>,
    #[command(flatten)]
    signing: Signing,
    #[command(flatten)]
    destination: Destination,
}

struct Authority {
    certificate: Certificate,
    index: Option<Index>,
}

/// Why a request gets no answer.
type Declined = (ErrorStatus, anyhow::Error);

impl Args {
    pub(super) fn run(self, matches: &ArgMatches) -> Result<()> {
        let authorities = self.authorities(matches)?;
        let request = input::message(self.input.as_deref(), "OCSP REQUEST", MAX_MESSAGE_BYTES)?;
        let request =
            Request::from_der(&request).with_context(|| input::name(self.input.as_deref()));
        if !self.respond {
            let request = request?;
            // The verdict stands even if nobody reads the text.
            let shown = self.destination.text(&describe(&request, &authorities));
            return self.check_signature(&request, &authorities).and(shown);
        }
        let signers = self.signers(&authorities)?;
        let response = match self.accept(request, &authorities) {
            Ok((request, ca)) => self.answer(&request, ca, &authorities, &signers)?,
            Err((status, why)) => {
                note(format_args!("answering {status}: {why:#}"));
                status.to_der()
            }
        };
        self.destination.content(&response, false)
    }

    fn authorities(&self, matches: &ArgMatches) -> Result<Vec<Authority>> {
        let mut files = Vec::new();
        for (at, path) in positioned(matches, "cacert", &self.cacert) {
            let chain = input::open(Some(path))?.chain()?.into_iter();
            files.push((
                at,
                Vec::from_iter(chain.map(|certificate| Authority { certificate, index: None })),
            ));
        }
        for (at, path) in positioned(matches, "index", &self.index) {
            let owner =
                files.iter().rposition(|(own, _)| *own < at).or((files.len() == 1).then_some(0));
            let ca = &mut files[owner.context("--index must follow its --cacert")?].1[0];
            if ca.index.replace(input::index(path)?).is_some() {
                bail!("{} has two of --index; give each after its own --cacert", ca.certificate);
            }
        }
        let mut all = Vec::from_iter(files.into_iter().flat_map(|(_, chain)| chain));
        // A CA may also appear in another's chain.
        all.sort_by_key(|ca| ca.index.is_none());
        Ok(all)
    }

    /// Each key with its certificate, those of `--cert` first.
    fn signers(&self, authorities: &[Authority]) -> Result<Vec<(Certificate, Box<dyn Signer>)>> {
        let mut certificates = input::all(&self.cert, Bundle::certificates)?;
        for handle in &self.certid {
            certificates.push(cygnet::token::certificate(handle)?);
        }
        certificates.extend(authorities.iter().map(|ca| ca.certificate.clone()));
        let files =
            self.key.iter().map(|path| (signer(Some(path), None), path.display().to_string()));
        let tokens = self.keyid.iter().map(|handle| (signer(None, Some(handle)), "--keyid".into()));
        let mut signers = Vec::new();
        for (key, origin) in files.chain(tokens) {
            let key = key?;
            let position = certificates.iter().position(|c| c.public_key() == key.public_key());
            let missing = || format!("{origin}: the key does not match any --cacert or --cert");
            signers.push((position.with_context(missing)?, key));
        }
        signers.sort_by_key(|(position, _)| *position);
        Ok(signers.into_iter().map(|(at, key)| (certificates[at].clone(), key)).collect())
    }

    /// The request, and the CA of the first certificate in it that we know of.
    fn accept<'a>(
        &self,
        request: Result<Request>,
        authorities: &'a [Authority],
    ) -> Result<(Request, &'a Certificate), Declined> {
        let request = request.map_err(|why| (ErrorStatus::MalformedRequest, why))?;
        note(describe(&request, authorities).trim_end());
        self.check_signature(&request, authorities)
            .map_err(|why| (ErrorStatus::Unauthorized, why))?;
        let ca = request
            .ids()
            .iter()
            .find_map(|id| authority_of(id, authorities).filter(|ca| ca.index.is_some()));
        let unknown =
            || (ErrorStatus::Unauthorized, anyhow!("no --cacert with an --index is asked about"));
        Ok((request, &ca.ok_or_else(unknown)?.certificate))
    }

    fn check_signature(&self, request: &Request, authorities: &[Authority]) -> Result<()> {
        let Some(signer) = request.signer(self.signing.allow_legacy)? else { return Ok(()) };
        let mut store = TrustStore::new();
        authorities.iter().for_each(|ca| store.add_ca(ca.certificate.clone()));
        let validator = Validator::new(&store, time::now()).untrusted(request.certificates());
        let verdict = validator.allow_legacy(self.signing.allow_legacy).verify(signer);
        verdict.map(drop).context("the request's signer is not trusted under --cacert")
    }

    fn answer(
        &self,
        request: &Request,
        ca: &Certificate,
        authorities: &[Authority],
        signers: &[(Certificate, Box<dyn Signer>)],
    ) -> Result<Vec<u8>> {
        let found = signers.iter().find(|(signer, _)| speaks_for(signer, ca));
        let (certificate, key) = found.or_else(|| signers.iter().find(|(s, _)| is_independent(s))).with_context(|| {
            format!("no --key may answer for {ca}; give its own, or that of a --cert with ocspSigning from it")
        })?;
        if certificate.not_after() < time::now() {
            note(format_args!(
                "warning: the signer {certificate} expired on {}",
                certificate.not_after()
            ));
        }
        let mut responder = Responder::new(certificate, &**key);
        responder.scheme = Some(self.signing.scheme(key.public_key())?);
        responder.lifetime = self.lifetime.map(|minutes| i64::from(minutes) * 60);
        let status_of = |id: &CertId| {
            let ca = authority_of(id, authorities).filter(|ca| {
                is_independent(certificate) || speaks_for(certificate, &ca.certificate)
            });
            ca.and_then(|ca| ca.index.as_ref())
                .map_or(Status::Unknown, |index| index.status(id.serial()))
        };
        Ok(responder.respond(request, time::now(), status_of)?)
    }
}

fn authority_of<'a>(id: &CertId, authorities: &'a [Authority]) -> Option<&'a Authority> {
    authorities.iter().find(|ca| id.is_from(&ca.certificate))
}

/// Whether `signer` is `ca` or its delegate. Clients check the delegate's signature.
fn speaks_for(signer: &Certificate, ca: &Certificate) -> bool {
    let extensions = signer.extensions();
    signer == ca
        || (signer.issuer() == ca.subject()
            && extensions.authority_key_id.as_ref().is_none_or(|id| *id == ca.key_id())
            && extensions.extended_key_usage.contains(&Oid::OCSP_SIGNING))
}

/// A self-signed responder can only be one that its clients trust for every CA.
fn is_independent(signer: &Certificate) -> bool {
    signer.is_root() && !signer.is_ca()
}

fn describe(request: &Request, authorities: &[Authority]) -> String {
    let mut text = String::new();
    let mut line = |name: &str, value: &dyn std::fmt::Display| {
        let _ = writeln!(text, "{:16}{value}", format!("{name}:"));
    };
    request.requestor().iter().for_each(|name| line("requestor", name));
    request.nonce().iter().for_each(|nonce| line("nonce", &ColonHex(nonce.octets())));
    for id in request.ids() {
        let ca = authority_of(id, authorities);
        let known = if ca.is_some() { "ok" } else { "no match" };
        line("hashAlgorithm", &id.hash().map_or("unsupported".into(), |hash| hash.to_string()));
        ca.iter().for_each(|ca| line("issuer", &ca.certificate));
        line("issuerKeyHash", &format_args!("{} ({known})", ColonHex(id.key_hash())));
        line("issuerNameHash", &format_args!("{} ({known})", ColonHex(id.name_hash())));
        line("serialNumber", id.serial());
        match ca.and_then(|ca| ca.index.as_ref()).map(|index| index.status(id.serial())) {
            Some(Status::Good) => line("certValidation", &"GOOD"),
            Some(Status::Revoked(date, reason)) => {
                line("certValidation", &"REVOKED");
                line("revocationTime", &show::time::local(date));
                line("reason", &reason);
            }
            Some(_) => line("certValidation", &"UNKNOWN"),
            None => {}
        }
    }
    text
}
