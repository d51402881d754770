//! What a certificate's key may be used for.

use super::Reason;
use crate::{Certificate, KeyUsage, Oid};

/// What the key of the first certificate is going to be used for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Purpose {
    /// Anything; its key usage is not looked at.
    #[default]
    Any,
    /// Signing an IKE exchange (RFC 4945 §5.1.3.2).
    Ike,
    /// Authenticating a TLS server.
    TlsServer,
    /// Authenticating a TLS client.
    TlsClient,
    /// Answering OCSP for its CA (RFC 6960 §4.2.2.2).
    OcspSigning,
}

pub(super) fn check_purpose(leaf: &Certificate, purpose: Purpose) -> Result<(), Reason> {
    let usages = &leaf.extensions().extended_key_usage;
    let admits = |usage: Oid| {
        usages.is_empty() || usages.contains(&usage) || usages.contains(&Oid::ANY_EXTENDED_USAGE)
    };
    let lacking = match purpose {
        Purpose::Any => return Ok(()),
        // Real peers have all kinds of usages, but a responder's key is online and often irrevocable.
        Purpose::Ike if *usages == [Oid::OCSP_SIGNING] => "clientAuth",
        Purpose::TlsServer if !admits(Oid::SERVER_AUTH) => "serverAuth",
        Purpose::TlsClient if !admits(Oid::CLIENT_AUTH) => "clientAuth",
        // This right is granted by name only.
        Purpose::OcspSigning if !usages.contains(&Oid::OCSP_SIGNING) => "ocspSigning",
        _ if leaf.may_sign() => return Ok(()),
        // `pki --flag crlSign --flag ocspSigning` sets no other bit.
        Purpose::OcspSigning if leaf.allows(KeyUsage::CRL_SIGN) => return Ok(()),
        _ => return Err(Reason::KeyUsage("digitalSignature")),
    };
    Err(Reason::ExtendedKeyUsage(lacking))
}
