//! Why EAP failed. Each prints as a cause and a way out.

use crate::Method;

/// The end of a conversation.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A packet breaks the protocol.
    #[error("malformed EAP: {0}; the other end's software is faulty or hostile")]
    Malformed(&'static str),
    /// The peer has turned down this, our last method.
    #[error("the peer will not use {0}; set it to that, or change remote.auth")]
    Declined(Method),
    /// The TLS handshake has failed.
    #[error("EAP-TLS failed: {0}")]
    Tls(String),
    /// The other end has sent no certificate in TLS.
    #[error("it sent no certificate in EAP-TLS; give it one from a CA in x509ca/")]
    NoCertificate,
    /// There is no password for this user.
    #[error("there is no password for it; add one in a section secrets.eap-NAME")]
    UnknownUser,
    /// The peer's password is not ours.
    #[error("its password is wrong")]
    WrongPassword,
    /// The server does not know our password, or claims success too early.
    #[error("the EAP server has not proved itself")]
    UnprovenServer,
    /// The server has refused us.
    #[error("the EAP server has refused us; check eap_id and its secret, or see the server's log")]
    Refused,
    /// We have no randomness.
    #[error("cannot read the system's random source")]
    Random,
}
