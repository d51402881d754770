//! `pki --req`

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use cygnet_pki::{Credential, Identity, Kind, Name, RequestBuilder, Secret};

use crate::input;
use crate::options::signing::Signing;
use crate::options::source::Input;
use crate::output::Output;
use cygnet::purposes::{self, Flag, FlagChange};

/// Make a PKCS#10 certificate request
#[derive(clap::Args)]
#[command(after_help = r#"Examples:
  pki --req --in carol.key --dn "O=Example, CN=carol" --san carol@example.org --out carol.req"#)]
pub(crate) struct Args {
    #[command(flatten)]
    key: Input,
    /// The distinguished name to ask for
    #[arg(short = 'd', long, required_unless_present = "oldreq")]
    dn: Option<Name>,
    /// An alternative name to ask for; repeatable
    #[arg(short = 'a', long, value_name = "NAME")]
    san: Vec<Identity>,
    /// serverAuth, clientAuth, ikeIntermediate, ocspSigning or msSmartcardLogon; repeatable
    #[arg(short = 'e', long)]
    flag: Vec<FlagChange>,
    /// The CA's profile; `pki --issue` knows server, client, dual and ocsp
    #[arg(short = 'P', long)]
    profile: Option<String>,
    /// The challenge password
    #[arg(short = 'p', long)]
    password: Option<String>,
    /// An earlier request, which supplies whatever is not given here
    #[arg(short = 'o', long, value_name = "FILE")]
    oldreq: Option<PathBuf>,
    #[command(flatten)]
    signing: Signing,
    #[command(flatten)]
    output: Output,
}

impl Args {
    pub(super) fn run(self) -> Result<()> {
        let mut builder = match &self.oldreq {
            Some(path) => template(path)?,
            None => RequestBuilder::new(Name::empty()),
        };
        builder.subject = self.dn.unwrap_or(builder.subject);
        builder.challenge_password =
            self.password.map(|text| Secret::new(text.into())).or(builder.challenge_password);
        let extensions = &mut builder.extensions;
        if !self.san.is_empty() {
            extensions.subject_alt_names = self.san;
        }
        extensions.template_name = self.profile.or(extensions.template_name.take());
        if !self.flag.is_empty() {
            let old = extensions.extended_key_usage.iter().filter_map(Flag::of_purpose).collect();
            purposes::apply(&purposes::resolve(old, &self.flag), extensions);
        }
        let key = self.key.signer()?;
        builder.scheme = Some(self.signing.scheme(key.public_key())?);
        self.output.write("CERTIFICATE REQUEST", builder.sign(&*key)?.der())
    }
}

fn template(path: &Path) -> Result<RequestBuilder> {
    let [Credential::Request(old)] = &input::open(Some(path))?.select(&[Kind::Request])?[..] else {
        bail!("{}: found several requests, but expected one", path.display());
    };
    let mut builder = RequestBuilder::new(old.subject().clone());
    builder.challenge_password = old.challenge_password().cloned();
    builder.extensions = old.extensions().clone();
    // The identifier is the old key's, and the values of the unknown extensions were not kept.
    builder.extensions.subject_key_id = None;
    builder.extensions.unknown_critical.clear();
    Ok(builder)
}
