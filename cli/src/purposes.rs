//! `--flag`: the purposes of a certificate.

use std::collections::BTreeSet;
use std::str::FromStr;

use cygnet_pki::{Extensions, KeyUsage, Oid};

/// In the order in which they are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Flag {
    ServerAuth,
    ClientAuth,
    IkeIntermediate,
    OcspSigning,
    SmartcardLogon,
    CrlSign,
}

static FLAGS: [(Flag, &str, Option<Oid>); 6] = [
    (Flag::ServerAuth, "serverAuth", Some(Oid::SERVER_AUTH)),
    (Flag::ClientAuth, "clientAuth", Some(Oid::CLIENT_AUTH)),
    (Flag::IkeIntermediate, "ikeIntermediate", Some(Oid::IKE_INTERMEDIATE)),
    (Flag::OcspSigning, "ocspSigning", Some(Oid::OCSP_SIGNING)),
    (Flag::SmartcardLogon, "msSmartcardLogon", Some(Oid::SMARTCARD_LOGON)),
    (Flag::CrlSign, "crlSign", None),
];

impl Flag {
    pub fn name(self) -> &'static str {
        FLAGS[self as usize].1
    }

    pub fn of_purpose(purpose: &Oid) -> Option<Self> {
        FLAGS.iter().find(|(.., oid)| oid.as_ref() == Some(purpose)).map(|(flag, ..)| *flag)
    }

    /// The flags that a request asks for, by its profile or by its extended key usage.
    /// The right to sign CRLs is never among them.
    pub fn requested(request: &Extensions) -> BTreeSet<Self> {
        let profile: &[Self] =
            match request.template_name.as_deref().map(str::to_lowercase).as_deref() {
                Some("server") => &[Self::ServerAuth],
                Some("client") => &[Self::ClientAuth],
                Some("dual") => &[Self::ServerAuth, Self::ClientAuth],
                Some("ocsp") => &[Self::OcspSigning],
                _ => &[],
            };
        request
            .extended_key_usage
            .iter()
            .filter_map(Self::of_purpose)
            .chain(profile.iter().copied())
            .collect()
    }
}

/// One `--flag`.
#[derive(Clone, Copy)]
pub enum FlagChange {
    /// Replaces what the request asks for.
    Set(Flag),
    Add(Flag),
    Remove(Flag),
}

impl FromStr for FlagChange {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (change, name): (fn(Flag) -> Self, _) = match text.split_at_checked(1) {
            Some(("+", name)) => (Self::Add, name),
            Some(("-", name)) => (Self::Remove, name),
            _ => (Self::Set, text),
        };
        let found = FLAGS.iter().find(|(_, known, _)| known.eq_ignore_ascii_case(name));
        let advice =
            || format!("use one of {}", FLAGS.each_ref().map(|(_, name, _)| *name).join(", "));
        found.map(|(flag, ..)| change(*flag)).ok_or_else(advice)
    }
}

pub fn resolve(mut flags: BTreeSet<Flag>, changes: &[FlagChange]) -> BTreeSet<Flag> {
    if changes.iter().any(|change| matches!(change, FlagChange::Set(_))) {
        flags.clear();
    }
    for change in changes {
        match *change {
            FlagChange::Set(flag) | FlagChange::Add(flag) => flags.insert(flag),
            FlagChange::Remove(flag) => flags.remove(&flag),
        };
    }
    flags
}

pub fn apply(flags: &BTreeSet<Flag>, extensions: &mut Extensions) {
    extensions.extended_key_usage =
        flags.iter().filter_map(|flag| FLAGS[*flag as usize].2.clone()).collect();
    if flags.contains(&Flag::CrlSign) {
        extensions.key_usage.get_or_insert(KeyUsage::CRL_SIGN);
    }
}
