//! Why a certificate is revoked.

use clap::ValueEnum;

/// The values are those of CRLReason.
#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Reason {
    Unspecified = 0,
    #[value(alias = "keyCompromise")]
    KeyCompromise = 1,
    #[value(alias = "caCompromise")]
    CaCompromise = 2,
    #[value(alias = "affiliationChanged")]
    AffiliationChanged = 3,
    Superseded = 4,
    #[value(alias = "cessationOfOperation")]
    CessationOfOperation = 5,
    #[value(alias = "certificateHold")]
    CertificateHold = 6,
    #[value(alias = "privilegeWithdrawn")]
    PrivilegeWithdrawn = 9,
}
