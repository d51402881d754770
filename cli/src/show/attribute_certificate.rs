//! Attribute certificates as text.

use std::fmt::{self, Formatter};

use cygnet_pki::{AttributeCertificate, ColonHex, Escaped, Time};

use super::{field, list, write_validity};

pub(super) fn write(f: &mut Formatter<'_>, item: &AttributeCertificate, now: Time) -> fmt::Result {
    if let Some(holder) = item.holder_names().first() {
        writeln!(f, "  subject:  \"{holder:#}\"")?;
    }
    writeln!(f, "  issuer:   \"{:#}\"", item.issuer())?;
    write_validity(f, item.not_before(), item.not_after(), now)?;
    field(f, "serial", item.serial())?;
    if let Some((issuer, serial)) = item.holder_certificate() {
        writeln!(f, "  hissuer:  \"{issuer:#}\"")?;
        field(f, "hserial", serial)?;
    }
    list(f, "groups", "\n             ", item.groups().iter().map(|group| Escaped(group)))?;
    item.authority_key_id().map_or(Ok(()), |id| writeln!(f, "  authkey:  {}", ColonHex(id)))
}
