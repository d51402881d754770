//! `--renew-within`

use std::str::FromStr;

use cygnet_pki::Certificate;

use crate::notes::note;

/// So many seconds before a certificate expires.
#[derive(Clone, Copy)]
pub struct RenewWithin(i64);

impl RenewWithin {
    /// Says when it will be time, if it is not yet.
    pub fn is_due(self, certificate: &Certificate) -> bool {
        let (end, due) = (certificate.not_after(), certificate.not_after().plus_seconds(-self.0));
        let is_due = due <= super::now();
        if !is_due {
            note(format_args!("{certificate} is valid until {end}; nothing to do before {due}"));
        }
        is_due
    }
}

impl FromStr for RenewWithin {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        crate::span::seconds(text).map(Self)
    }
}
