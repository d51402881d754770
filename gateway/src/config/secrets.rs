//! Pre-shared keys and EAP passwords.

use std::sync::Arc;

use base64::Engine;
use cygnet_pki::{Identity, MatchQuality, Secret, parse_hex};

use super::Part;
use crate::diagnostic::Diagnostic;
use crate::roll::{Reach, Roll};
use crate::settings::{Section, Setting};

#[derive(Clone, Debug, Default)]
pub(crate) struct Secrets(Roll<Arc<Entry>>);

#[derive(Debug)]
struct Entry {
    owners: Vec<Identity>,
    /// A password, as its NT hash. Otherwise a shared key.
    is_password: bool,
    secret: Secret,
}

const NT_HASH_LEN: usize = 16;

impl Secrets {
    pub(super) fn update(
        &mut self,
        root: &Section,
        reach: Reach<'_>,
        errors: &mut Vec<Diagnostic>,
    ) {
        root.derive(Part::Secrets.name(), reach, &mut self.0, |section, _| {
            let mut kinds = ["ike", "eap", "xauth", "ntlm"].into_iter();
            let kind = kinds.find(|kind| section.name.starts_with(kind))?;
            Entry::read(section, kind).map(Arc::new).map_err(|error| errors.push(error)).ok()
        });
    }

    /// Those that name `peer` most closely. One that names nobody but us is for any peer. One that
    /// names another peer never is, or its holder could pose as anyone.
    pub(crate) fn shared_keys(
        &self,
        is_us: impl Fn(&Identity) -> bool,
        peer: &Identity,
    ) -> Vec<Secret> {
        self.closest(false, |owners| {
            let others = || owners.iter().filter(|owner| owner.has_wildcards() || !is_us(owner));
            let quality = match others().next() {
                None => MatchQuality::ANY,
                Some(_) => others().filter_map(|owner| peer.matches(owner)).max()?,
            };
            Some((quality, owners.iter().any(&is_us)))
        })
    }

    pub(crate) fn password_hashes(&self, user: &Identity) -> Vec<Secret> {
        self.closest(true, |owners| match owners {
            [] => Some(MatchQuality::ANY),
            _ => owners.iter().filter_map(|owner| user.matches(owner)).max(),
        })
    }

    fn closest<Q: Ord>(
        &self,
        is_password: bool,
        quality: impl Fn(&[Identity]) -> Option<Q>,
    ) -> Vec<Secret> {
        let entries = || self.0.iter().filter(|entry| entry.is_password == is_password);
        let best = entries().filter_map(|entry| quality(&entry.owners)).max();
        let tied = entries().filter(|entry| best.is_some() && quality(&entry.owners) == best);
        tied.map(|entry| entry.secret.clone()).collect()
    }
}

impl Entry {
    fn read(section: &Section, kind: &str) -> Result<Self, Diagnostic> {
        let setting = section.get("secret").ok_or_else(|| {
            Diagnostic::new(&section.at, format!("\"{}\" needs a secret", section.name))
        })?;
        // The value stays out of every message.
        let fault = |why| Diagnostic::new(&setting.at, format!("the secret {why}"));
        let value = decode(&setting.value)
            .ok_or_else(|| fault("is not the hexadecimal or Base64 that 0x or 0s promises"))?;
        let secret = match kind {
            "ike" => value,
            "ntlm" if value.expose().len() == NT_HASH_LEN => value,
            "ntlm" => return Err(fault("must be an NT hash of 16 bytes, after 0x or 0s")),
            _ => cygnet_eap::password_hash(
                str::from_utf8(value.expose()).map_err(|_| fault("is not UTF-8"))?,
            ),
        };
        // An empty id would be %any, and open the secret to all.
        let owner = |id: &Setting| match id.value.as_str() {
            "" => Err(id.problem("it is empty; write %any, or a name")),
            text => text.parse().map_err(|error| id.problem(error)),
        };
        let owners = section.settings().filter(|setting| setting.key.starts_with("id")).map(owner);
        let owners = owners.collect::<Result<_, _>>()?;
        Ok(Self { owners, is_password: kind != "ike", secret })
    }
}

fn decode(text: &str) -> Option<Secret> {
    let bytes = match text.split_at_checked(2) {
        Some(("0x" | "0X", digits)) => parse_hex(digits)?,
        Some(("0s" | "0S", encoded)) => {
            base64::engine::general_purpose::STANDARD.decode(encoded).ok()?
        }
        _ => text.into(),
    };
    (!bytes.is_empty()).then(|| Secret::new(bytes))
}
