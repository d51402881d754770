//! CRLs as text.

use std::fmt::{self, Formatter};

use cygnet_pki::{ColonHex, Crl, Time};

use super::{list, time, write_points};

pub(super) fn write(f: &mut Formatter<'_>, crl: &Crl, now: Time) -> fmt::Result {
    writeln!(f, "  issuer:   \"{:#}\"", crl.issuer())?;
    writeln!(f, "  update:    this on {}", time::start(crl.this_update(), now))?;
    if let Some(due) = crl.next_update() {
        writeln!(f, "             next on {}", time::end(due, now))?;
    }
    list(f, "serial", "", crl.number())?;
    list(f, "delta CRL", "", crl.base_number().map(|base| format!("for serial {base}")))?;
    list(f, "authKeyId", "", crl.authority_key_id().map(ColonHex))?;
    write_points(f, "freshest", crl.freshest_crl())?;
    match crl.entry_count() {
        0 => writeln!(f, "  0 revoked certificates")?,
        1 => writeln!(f, "  1 revoked certificate:")?,
        count => writeln!(f, "  {count} revoked certificates:")?,
    }
    crl.entries().try_for_each(|entry| {
        writeln!(f, "    {}: {}, {}", entry.serial, time::local(entry.date), entry.reason)
    })
}
