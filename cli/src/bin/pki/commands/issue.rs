//! `pki --issue`

use anyhow::{Context, Result, bail};
use clap::ArgMatches;
use cygnet_pki::{
    Certificate, Credential, DistributionPoint, Extensions, KeyUsage, Kind, Name, Request,
};

use crate::input;
use crate::options::certificate::Content;
use crate::options::signing::{Authority, Signing};
use crate::options::source::FileInput;
use crate::options::{positioned, preceding, time};
use crate::output::{Output, note};

/// Issue a certificate for a request, a public key or a private key
#[derive(clap::Args)]
#[command(after_help = r#"Examples:
  pki --issue --cacert ca.crt --cakey ca.key --in carol.req --flag clientAuth --out carol.crt
  pki --issue --cacert ca.crt --cakey ca.key --in carol.pub --dn "CN=vpn" --san vpn.example.org --out vpn.crt"#)]
pub(crate) struct Args {
    #[command(flatten)]
    input: FileInput,
    /// The holder's distinguished name [default: that of the request]
    #[arg(short = 'd', long)]
    dn: Option<Name>,
    /// The URI of a CRL; repeatable
    #[arg(short = 'u', long, value_name = "URI")]
    crl: Vec<String>,
    /// Who signs the preceding CRL, if not the CA
    #[arg(short = 'I', long, value_name = "DN")]
    crlissuer: Vec<Name>,
    #[command(flatten)]
    content: Content,
    #[command(flatten)]
    authority: Authority,
    #[command(flatten)]
    signing: Signing,
    #[command(flatten)]
    output: Output,
}

impl Args {
    pub(super) fn run(self, matches: &ArgMatches) -> Result<()> {
        let (ca, ca_key) = self.authority.load()?;
        check_authority(&ca)?;
        let item = self.input.item(&[Kind::Request, Kind::PublicKey, Kind::PrivateKey])?;
        let key = input::public_key_of(&item)?;
        self.signing.check_strength(&key)?;
        let (subject, requested) = match &item {
            Credential::Request(request) => {
                self.check_request(request)?;
                (request.subject().clone(), request.extensions().clone())
            }
            _ => (Name::empty(), Extensions::default()),
        };
        let subject = self.dn.clone().unwrap_or(subject);
        let mut builder = self.content.builder(subject, key, &requested, matches)?;
        builder.extensions.distribution_points = self.distribution_points(matches)?;
        builder.scheme = Some(self.signing.scheme(ca_key.public_key())?);
        if requested.ca == Some(true) && builder.extensions.ca.is_none() {
            note("warning: the request asks to be a CA, which only --ca grants");
        }
        self.output.write("CERTIFICATE", builder.sign(&ca, &*ca_key)?.der())
    }

    fn check_request(&self, request: &Request) -> Result<()> {
        request.verify_signature().context("the request was altered or not made with its key")?;
        let scheme = request.signature_scheme()?;
        if scheme.is_legacy() && !self.signing.allow_legacy {
            bail!(
                "the request is signed by {scheme}, which is weak; make it again, or pass --allow-legacy"
            );
        }
        if let Some((oid, cause)) = request.extensions().malformed.first() {
            bail!("the request has a malformed extension {oid}: {cause}");
        }
        Ok(())
    }

    fn distribution_points(&self, matches: &ArgMatches) -> Result<Vec<DistributionPoint>> {
        let points = positioned(matches, "crl", &self.crl);
        let mut points = Vec::from_iter(points.map(|(at, uri)| (at, DistributionPoint::new(uri))));
        for (at, issuer) in positioned(matches, "crlissuer", &self.crlissuer) {
            let point = preceding(&mut points, at).context("--crlissuer must follow a --crl")?;
            point.crl_issuers = vec![issuer.clone().into()];
        }
        Ok(points.into_iter().map(|(_, point)| point).collect())
    }
}

fn check_authority(ca: &Certificate) -> Result<()> {
    if !ca.is_ca() {
        bail!("{ca} is not a CA; a CA's certificate is made with --ca");
    }
    if !ca.allows(KeyUsage::KEY_CERT_SIGN) {
        bail!("the key usage of {ca} lacks keyCertSign, so nobody would trust what it issues");
    }
    if ca.not_after() < time::now() {
        note(format_args!("warning: the CA {ca} expired on {}", ca.not_after()));
    }
    Ok(())
}
