//! The content of a certificate, as `--self` and `--issue` take it.

use anyhow::{Context, Result, bail};
use clap::{ArgMatches, value_parser};
use cygnet_pki::{
    AddressRange, CertificateBuilder, CertificatePolicy, Extensions, Identity, Name, Oid,
    PublicKey, Resources, Serial,
};

use super::time::{DAY, DateForm};
use super::{positioned, preceding};
use crate::output::note;
use cygnet::purposes::{self, Flag, FlagChange};

#[derive(clap::Args)]
pub(crate) struct Content {
    /// An alternative name: host name, mail address, IP address, DN or URI; repeatable
    #[arg(short = 'a', long, value_name = "NAME")]
    san: Vec<Identity>,
    /// serverAuth, clientAuth, ikeIntermediate, ocspSigning, msSmartcardLogon or crlSign;
    /// repeatable. Replaces the flags of a request, unless it starts with + or -
    #[arg(short = 'e', long)]
    flag: Vec<FlagChange>,
    /// The serial number in hexadecimal [default: random]
    #[arg(short = 's', long, value_name = "HEX")]
    serial: Option<Serial>,
    /// The URI of an OCSP responder; repeatable
    #[arg(short = 'o', long, value_name = "URI")]
    ocsp: Vec<String>,
    /// Add an empty critical extension; repeatable
    #[arg(short = 'X', long, value_name = "OID")]
    critical: Vec<Oid>,
    #[command(flatten)]
    validity: Validity,
    #[command(flatten)]
    constraints: Constraints,
    #[command(flatten)]
    policies: Policies,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Validity")]
struct Validity {
    /// Days of validity, counted from whichever end is given, or else from now
    #[arg(short = 'l', long, value_name = "DAYS", default_value_t = 1095)]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    lifetime: u32,
    /// When the validity starts
    #[arg(short = 'F', long, value_name = "DATE")]
    not_before: Option<String>,
    /// When the validity ends
    #[arg(short = 'T', long, value_name = "DATE")]
    not_after: Option<String>,
    #[command(flatten)]
    form: DateForm,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Constraints")]
struct Constraints {
    /// Make it a CA
    #[arg(short = 'b', long)]
    ca: bool,
    /// How many CAs may follow this one
    #[arg(short = 'p', long, value_name = "LENGTH")]
    pathlen: Option<u32>,
    /// A subtree that names below this CA must be in; dns:, email: or uri: sets its type
    #[arg(short = 'n', long, value_name = "NAME")]
    nc_permitted: Vec<Identity>,
    /// A subtree that names below this CA must not be in
    #[arg(short = 'N', long, value_name = "NAME")]
    nc_excluded: Vec<Identity>,
    /// An RFC 3779 block, as 10.0.0.0/8 or 10.0.0.3-10.0.0.9; repeatable
    #[arg(short = 'B', long, value_name = "BLOCK")]
    addrblock: Vec<AddressRange>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Policies")]
struct Policies {
    /// A certificate policy; repeatable
    #[arg(short = 'P', long, value_name = "OID")]
    cert_policy: Vec<Oid>,
    /// The practice statement of the preceding policy
    #[arg(short = 'C', long, value_name = "URI")]
    cps_uri: Vec<String>,
    /// The user notice of the preceding policy
    #[arg(short = 'U', long, value_name = "TEXT")]
    user_notice: Vec<String>,
    /// Map a policy of the issuer to one of the subject; repeatable
    #[arg(short = 'M', long, value_name = "OID:OID", value_parser = parse_mapping)]
    policy_mapping: Vec<(Oid, Oid)>,
    /// Require a policy after this many more certificates
    #[arg(short = 'E', long, value_name = "COUNT")]
    policy_explicit: Option<u32>,
    /// Forbid policy mapping after this many more certificates
    #[arg(short = 'H', long, value_name = "COUNT")]
    policy_inhibit: Option<u32>,
    /// Ignore anyPolicy after this many more certificates
    #[arg(short = 'A', long, value_name = "COUNT")]
    policy_any: Option<u32>,
}

impl Content {
    /// Of the `requested` extensions only names and purposes are granted, so that a request cannot
    /// make itself a CA.
    pub(crate) fn builder(
        &self,
        subject: Name,
        key: PublicKey,
        requested: &Extensions,
        matches: &ArgMatches,
    ) -> Result<CertificateBuilder> {
        let Validity { lifetime, not_before, not_after, form } = &self.validity;
        let (start, end) =
            form.period(not_before.as_deref(), not_after.as_deref(), i64::from(*lifetime) * DAY)?;
        let mut builder = self.constraints.apply(CertificateBuilder::new(subject, key, start, end));
        builder.serial = self.serial.clone();

        let extensions = &mut builder.extensions;
        extensions.subject_alt_names = self.san.clone();
        let more_names = requested.subject_alt_names.iter().filter(|name| !self.san.contains(name));
        extensions.subject_alt_names.extend(more_names.cloned());
        extensions.ocsp_uris = self.ocsp.clone();
        extensions.unknown_critical = self.critical.clone();
        self.policies.apply(extensions, matches)?;

        for purpose in requested.extended_key_usage.iter().filter(|p| Flag::of_purpose(p).is_none())
        {
            note(format_args!("warning: the request's purpose {purpose} is not granted"));
        }
        let flags = purposes::resolve(Flag::requested(requested), &self.flag);
        purposes::apply(&flags, extensions);
        if flags.contains(&Flag::CrlSign) || flags.contains(&Flag::OcspSigning) {
            extensions.subject_key_id = Some(builder.public_key.key_id());
        }
        if flags.contains(&Flag::OcspSigning)
            && Flag::requested(requested).contains(&Flag::OcspSigning)
        {
            note(
                "warning: as its request asks, this certificate may answer OCSP for the CA; --flag -ocspSigning prevents that",
            );
        }
        Ok(builder)
    }
}

impl Constraints {
    fn apply(&self, mut builder: CertificateBuilder) -> CertificateBuilder {
        if self.ca {
            builder = builder.ca(self.pathlen);
        } else if self.pathlen.is_some() {
            note("warning: --pathlen has no effect without --ca");
        }
        builder.extensions.permitted_names = self.nc_permitted.clone();
        builder.extensions.excluded_names = self.nc_excluded.clone();
        builder.extensions.resources = Resources::from_addresses(&self.addrblock);
        builder
    }
}

impl Policies {
    fn apply(&self, extensions: &mut Extensions, matches: &ArgMatches) -> Result<()> {
        let policies = positioned(matches, "cert_policy", &self.cert_policy);
        let mut policies =
            Vec::from_iter(policies.map(|(at, oid)| (at, CertificatePolicy::from(oid.clone()))));
        for (at, uri) in positioned(matches, "cps_uri", &self.cps_uri) {
            preceding(&mut policies, at)
                .context("--cps-uri must follow a --cert-policy")?
                .cps_uri = Some(uri.clone());
        }
        for (at, text) in positioned(matches, "user_notice", &self.user_notice) {
            let policy = preceding(&mut policies, at)
                .context("--user-notice must follow a --cert-policy")?;
            policy.user_notice = Some(text.clone());
        }
        extensions.policies = policies.into_iter().map(|(_, policy)| policy).collect();
        extensions.policy_mappings = self.policy_mapping.clone();
        extensions.require_explicit_policy = self.policy_explicit;
        extensions.inhibit_policy_mapping = self.policy_inhibit;
        extensions.inhibit_any_policy = self.policy_any;
        Ok(())
    }
}

fn parse_mapping(text: &str) -> Result<(Oid, Oid)> {
    let Some((issuer, subject)) = text.split_once(':') else {
        bail!("write the issuer's OID, a colon, and the subject's OID");
    };
    Ok((issuer.parse()?, subject.parse()?))
}
