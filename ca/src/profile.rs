//! What each kind of certificate may do.

use std::fmt;
use std::str::FromStr;

use cygnet_pki::Oid;

use crate::error::refuse;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Profile {
    Gateway,
    Client,
    Server,
    Ocsp,
    SubCa,
}

struct Row {
    profile: Profile,
    name: &'static str,
    days: u32,
    purposes: &'static [Oid],
}

/// In the order of the variants.
static PROFILES: [Row; 5] = [
    // Windows and Apple need serverAuth, old macOS ikeIntermediate, and Apple at most 825 days.
    Row {
        profile: Profile::Gateway,
        name: "gateway",
        days: 730,
        purposes: &[Oid::SERVER_AUTH, Oid::IKE_INTERMEDIATE],
    },
    Row { profile: Profile::Client, name: "client", days: 365, purposes: &[Oid::CLIENT_AUTH] },
    Row { profile: Profile::Server, name: "server", days: 397, purposes: &[Oid::SERVER_AUTH] },
    // RFC 6960 §4.2.2.2.1: nobody asks about such a signer, so it is short-lived.
    Row { profile: Profile::Ocsp, name: "ocsp", days: 90, purposes: &[Oid::OCSP_SIGNING] },
    Row { profile: Profile::SubCa, name: "subca", days: 1825, purposes: &[] },
];

impl Profile {
    pub(crate) fn days(self) -> u32 {
        PROFILES[self as usize].days
    }

    pub(crate) fn purposes(self) -> &'static [Oid] {
        PROFILES[self as usize].purposes
    }

    /// Whether it speaks for the CA, so that only an operator may issue it.
    pub(crate) fn is_privileged(self) -> bool {
        matches!(self, Self::Ocsp | Self::SubCa)
    }

    pub(crate) fn check_enrollable(self) -> crate::Result<()> {
        if self.is_privileged() {
            refuse!("the profile {self} cannot be enrolled for; use pki ca issue");
        }
        Ok(())
    }
}

impl FromStr for Profile {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let found = PROFILES.iter().find(|row| row.name.eq_ignore_ascii_case(text));
        let advice =
            || format!("use one of {}", PROFILES.each_ref().map(|row| row.name).join(", "));
        found.map(|row| row.profile).ok_or_else(advice)
    }
}

impl fmt::Display for Profile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(PROFILES[*self as usize].name)
    }
}
