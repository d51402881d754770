//! Why a peer does not get in. Each prints as the cause and the way out.

use std::fmt::{self, Display};
use std::net::IpAddr;

use cygnet_ike::IkeSuite;
use cygnet_pki::{Certificate, Identity, Oid, Reason, Rejection, Unchecked};

use super::Applicant;
use crate::config::Connection;
use crate::config::auth::Weakness;
use crate::diagnostic::{Diagnostic, Location};
use crate::limits::MAX_LISTED;
use crate::one_line::Brief;

/// Why no connection admits a peer.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Refusal {
    /// It sent no certificate, and no connection has one for it.
    #[error("it sent no certificate; set it to send one always, or put its certificate in x509/")]
    NoCertificate,
    /// It claims an identity that its certificate does not hold.
    #[error(
        "the {} that it claims is not in its certificate, which holds {}; set its id to one of \
         those, or issue a certificate with this name as a SAN",
        identity.kind(), names_in(certificate)
    )]
    IdentityNotInCertificate {
        /// What it claims.
        identity: Identity,
        /// What it sent.
        certificate: Certificate,
    },
    /// Its user principal name is a mail address that its CAs may not certify.
    #[error("the name constraints of its CAs do not permit {}", typed(.0))]
    ForbiddenPrincipal(Identity),
    /// Its certificate is its own root.
    #[error("its certificate {} is self-signed; to admit it, name its file in remote.certs", Brief(.0))]
    SelfSigned(Certificate),
    /// Its certificate is not trusted.
    #[error(transparent)]
    Certificate(Rejection),
    /// A CRL is installed for a certificate of its chain, but cannot be authenticated.
    #[error("{} may be revoked, and x509crl/ cannot tell: {why}", Brief(certificate))]
    UnprovenCrl {
        /// The certificate that the CRL is for.
        certificate: Certificate,
        /// What is wrong with the CRL.
        why: Unchecked,
    },
    /// The connection that would decide on it is not loaded.
    #[error("it belongs to connection \"{connection}\", which is not loaded: {why}")]
    NotLoaded {
        /// That connection's name.
        connection: String,
        /// What keeps it from loading.
        why: Diagnostic,
    },
    /// Its pinned certificate has no chain, perhaps only because this file of CAs is unreadable.
    #[error("its chain cannot be checked until this file of CAs is replaced or removed: {0}")]
    CaNotLoaded(Diagnostic),
    /// It is not trusted, and no missing intermediate could be fetched, for the reason told.
    #[error("{0}; {1}")]
    IssuerUnavailable(Rejection, String),
    /// Judging it has failed.
    #[error("Cygnet failed while judging it; report the message above as a bug")]
    Internal,
    /// We have only a raw key.
    #[error("EAP-TLS needs a certificate of ours; set local.certs")]
    NoTlsCertificate,
    /// EAP has failed for the user with this identity, if it has given one.
    #[error("{}{}", .0.as_ref().map(|user| format!("as \"{}\" in EAP: ", Brief(user))).unwrap_or_default(), .1)]
    Eap(Option<Identity>, cygnet_eap::Error),
    /// It is connected already.
    #[error("it is connected from {0}, and unique = keep; end that SA, or set unique = replace")]
    Duplicate(IpAddr),
    /// Its new SA takes the place of this one.
    #[error("it has connected anew from {0}")]
    Replaced(IpAddr),
    /// The configuration has changed under it.
    #[error("{0}")]
    Reconfigured(&'static str),
    /// A certificate that it has named by hash and URL cannot be had.
    #[error("its certificate at {0:?} cannot be had: {1}")]
    Lookup(String, String),
    /// It fails a rule of each connection. Those that came closest are first. The text tells what
    /// it has presented.
    #[error("{}; {}", describe(.0), .1)]
    NoConnection(Vec<Misfit>, String),
}

impl Refusal {
    /// One word for its kind.
    pub(crate) fn label(&self) -> &'static str {
        match self {
            Self::Certificate(rejection) => match rejection.reason() {
                reason if reason.is_revocation() => "revoked",
                Reason::Expired(_) | Reason::NotYetValid(_) => "expired",
                Reason::RevocationUnknown(_) => "revocation_unknown",
                _ => "untrusted",
            },
            Self::SelfSigned(_) | Self::IssuerUnavailable(..) | Self::ForbiddenPrincipal(_) => {
                "untrusted"
            }
            Self::NoCertificate | Self::Lookup(..) => "no_certificate",
            Self::IdentityNotInCertificate { .. } => "identity",
            Self::UnprovenCrl { .. } => "revocation_unknown",
            Self::NoConnection(misfits, _)
                if misfits
                    .first()
                    .is_some_and(|it| matches!(*it.unmet, Unmet::RevocationStatus(_))) =>
            {
                "revocation_unknown"
            }
            Self::NoConnection(..) => "no_connection",
            Self::NotLoaded { .. }
            | Self::CaNotLoaded(_)
            | Self::NoTlsCertificate
            | Self::Reconfigured(_) => "configuration",
            Self::Eap(..) => "eap",
            Self::Duplicate(_) | Self::Replaced(_) => "duplicate",
            Self::Internal => "internal",
        }
    }

    /// What is wrong with a peer's certificate as such is said once, not for each connection.
    pub(super) fn of(mut misfits: Vec<Misfit>, applicant: &Applicant<'_>) -> Self {
        misfits.sort_by_key(|misfit| match *misfit.unmet {
            Unmet::Trust(_) | Unmet::Certificate => 1,
            Unmet::PinnedCertificate(_) | Unmet::RawKey => 2,
            Unmet::LocalAddress(_)
            | Unmet::RemoteAddress(_)
            | Unmet::OwnIdentity(_)
            | Unmet::EapIdentity { .. }
            | Unmet::Method(_) => 3,
            Unmet::Identity { .. } => 4,
            _ => 0,
        });
        match misfits.first().map(|misfit| &*misfit.unmet) {
            Some(Unmet::Trust(rejection))
                if rejection.position() == 0 && *rejection.reason() == Reason::UntrustedRoot =>
            {
                Self::SelfSigned(rejection.certificate().clone())
            }
            Some(Unmet::Trust(rejection)) => Self::Certificate(rejection.clone()),
            Some(Unmet::Certificate) => Self::NoCertificate,
            _ => {
                let mut presented = format!("the peer claims {}", typed(applicant.identity));
                presented.extend(
                    applicant.eap_identity.map(|user| format!(", and in EAP {}", typed(user))),
                );
                presented.extend(
                    applicant
                        .certificates
                        .first()
                        .map(|leaf| format!(", and its certificate holds {}", names_in(leaf))),
                );
                Self::NoConnection(misfits, presented)
            }
        }
    }
}

/// The rule of one connection that a peer fails.
#[derive(Clone, Debug)]
pub(crate) struct Misfit {
    /// The connection's name.
    pub(crate) connection: String,
    /// Where the rule is set.
    pub(crate) at: Location,
    /// The rule.
    pub(crate) unmet: Box<Unmet>,
}

impl Misfit {
    pub(super) fn new(connection: &Connection, at: &Location, unmet: Unmet) -> Self {
        Self { connection: connection.name.clone(), at: at.clone(), unmet: unmet.into() }
    }
}

/// A rule that is not met.
#[derive(Clone, Debug)]
pub(crate) enum Unmet {
    /// `local_addrs` lacks this, the address that the peer reached.
    LocalAddress(IpAddr),
    /// `remote_addrs` lacks this, the peer's address.
    RemoteAddress(IpAddr),
    /// We are not known by this, the identity that the peer asked for.
    OwnIdentity(Identity),
    /// `remote.id`.
    Identity {
        /// The pattern.
        wanted: Identity,
        /// The peer's identity.
        claimed: Identity,
    },
    /// `remote.auth` is not for this, the peer's method.
    Method(String),
    /// `remote.eap_id`, or without it the IKE identity.
    EapIdentity {
        /// The pattern.
        wanted: Identity,
        /// The peer's EAP identity.
        claimed: Identity,
    },
    /// `local.auth` is EAP.
    OnlyInitiates,
    /// There is no pre-shared key for the peer.
    SharedKey,
    /// None of `remote.pubkeys` stands for the peer's identity.
    RawKey,
    /// The key sizes or signature schemes in `auth`.
    Strength(Weakness),
    /// `remote.cert_policy`.
    Policy {
        /// One that is missing.
        wanted: Oid,
        /// Those that hold along the peer's chain.
        held: Vec<Oid>,
    },
    /// `remote.groups`.
    Group {
        /// Those that would do.
        wanted: Vec<String>,
        /// What the peer has.
        instead: String,
    },
    /// There is no certificate for the peer.
    Certificate,
    /// `remote.certs` lacks this, the peer's certificate.
    PinnedCertificate(Certificate),
    /// The chain is not valid under the connection's CAs.
    Trust(Rejection),
    /// `remote.revocation`.
    RevocationStatus(Rejection),
    /// `remote.cacerts`.
    Issuer {
        /// The CAs that would do.
        wanted: Vec<Certificate>,
        /// The CAs of the peer's chain.
        through: Vec<Certificate>,
    },
    /// `remote.ca_id`.
    IssuerIdentity {
        /// The pattern.
        wanted: Identity,
        /// The CAs of the peer's chain.
        through: Vec<Certificate>,
    },
    /// `proposals` do not allow this, which was negotiated.
    Algorithms(IkeSuite),
}

impl Display for Misfit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let at = &self.at;
        let wrong_ca = |wanted: String, through: &[Certificate]| {
            format!(
                "needs a chain through {wanted} ({at}), but the peer's goes through {}; issue its \
                 certificate from that CA, or change the rule",
                list(through, ", ")
            )
        };
        let predicate = match &*self.unmet {
            Unmet::LocalAddress(address) => {
                format!("is not served on {address} ({at}); add that to local_addrs")
            }
            Unmet::RemoteAddress(address) => {
                format!("takes no peers from {address} ({at}); add that to remote_addrs")
            }
            Unmet::OwnIdentity(requested) => format!(
                "does not answer to {} ({at}), which the peer asked for or was told before \
                 EAP; correct the peer's remote id, or our local id",
                typed(requested)
            ),
            Unmet::Identity { wanted, claimed } => format!(
                "needs {} ({at}), but the peer's is {}; correct the peer's id, or remote.id",
                typed(wanted),
                typed(claimed)
            ),
            Unmet::Method(used) => {
                format!("does not take {used} ({at}); change the peer's method, or remote.auth")
            }
            Unmet::EapIdentity { wanted, claimed } => format!(
                "needs {} in EAP ({at}), but the peer's is {}; correct the peer's EAP identity, or \
                 remote.eap_id",
                typed(wanted),
                typed(claimed)
            ),
            Unmet::OnlyInitiates => format!("uses EAP itself ({at}), and so can only initiate"),
            Unmet::SharedKey => format!(
                "has no pre-shared key for the peer ({at}); add one in a section secrets.ike-NAME"
            ),
            Unmet::RawKey => format!(
                "knows the keys in remote.pubkeys ({at}) only by their key identifiers; set remote.id"
            ),
            Unmet::Strength(why) => format!(
                "restricts keys and signatures in auth ({at}), but {}; change that, or the rule",
                Brief(why)
            ),
            Unmet::Policy { wanted, held } => format!(
                "needs the certificate policy {wanted} ({at}), but the peer's chain carries {}; its \
                 certificate and each intermediate must have it",
                list(held, ", ")
            ),
            Unmet::Group { wanted, instead } => {
                format!("needs the group {} ({at}), but {}", list(wanted, " or "), Brief(instead))
            }
            Unmet::Certificate => format!("needs a certificate ({at}), and the peer sent none"),
            Unmet::PinnedCertificate(sent) => format!(
                "takes only the certificates in remote.certs ({at}); add {} with serial {} there",
                Brief(sent),
                Brief(sent.serial())
            ),
            Unmet::Trust(rejection) => format!("does not trust the peer ({at}): {rejection}"),
            Unmet::RevocationStatus(rejection) => {
                format!("must know who is revoked ({at}), but {rejection}")
            }
            Unmet::Issuer { wanted, through } => wrong_ca(list(wanted, " or "), through),
            Unmet::IssuerIdentity { wanted, through } => wrong_ca(format!("\"{wanted}\""), through),
            Unmet::Algorithms(suite) => format!(
                "does not allow {suite} ({at}), which the peer negotiated; add that to \
                 proposals, or remove it from the peer's"
            ),
        };
        write!(f, "connection \"{}\" {predicate}", self.connection)
    }
}

/// The identities in `certificate`, each with its type.
pub(crate) fn names_in(certificate: &Certificate) -> String {
    list(&certificate.identities().map(|identity| typed(&identity)).collect::<Vec<_>>(), ", ")
}

/// Two identities can read the same and differ in type.
fn typed(identity: &Identity) -> String {
    format!("the {} \"{}\"", identity.kind(), Brief(identity))
}

fn describe(misfits: &[Misfit]) -> String {
    match misfits {
        [] => "there is no connection; add one".to_owned(),
        _ => list(misfits, "; and "),
    }
}

fn list(items: &[impl Display], separator: &str) -> String {
    let mut shown: Vec<_> = items.iter().take(MAX_LISTED).map(ToString::to_string).collect();
    match items.len() {
        0 => shown.push("nothing".to_owned()),
        1..=MAX_LISTED => {}
        count => shown.push(format!("{} more", count - MAX_LISTED)),
    }
    shown.join(separator)
}
