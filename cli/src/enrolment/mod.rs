//! What the enrolment commands share.

pub mod ca_files;
mod pending;
mod polling;
mod renewal;
pub mod scep;
mod scep_server;

use std::time::SystemTime;

use anyhow::Result;
use cygnet_pki::{Certificate, Name, Time, VerifiedChain, to_pem};

pub use self::pending::is_pending_for;
pub use self::polling::{Poll, Polling};
pub use self::renewal::RenewWithin;
use crate::notes::note;

pub fn now() -> Time {
    SystemTime::now().into()
}

/// Writes the new certificate. If that fails it goes into the error, since its challenge is spent.
pub fn deliver(
    chain: &VerifiedChain,
    asked_for: &Name,
    old: Option<&Certificate>,
    write: impl FnOnce(&Certificate) -> Result<()>,
) -> Result<()> {
    let issued = chain.leaf();
    let (serial, end) = (issued.serial(), issued.not_after());
    if old == Some(issued) {
        anyhow::bail!("the server has sent the old certificate again; renew with a new key");
    }
    if old.is_some_and(|old| end < old.not_after()) {
        note("warning: the new certificate ends before the old one");
    }
    if !issued.subject().common_names().eq(asked_for.common_names()) {
        note(format_args!("warning: the CA has not kept the name \"{asked_for}\""));
    }
    note(format_args!("issued {issued} with serial {serial}, valid until {end}"));
    write(issued).map_err(|error| {
        let pem = to_pem("CERTIFICATE", issued.der());
        anyhow::anyhow!("{error:#}; save the certificate from here:\n{}", pem.trim_end())
    })
}
