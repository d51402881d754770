//! What a configuration says, whichever syntax it was written in.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use cygnet_ike::{AuthorityId, ChildConfig, Credentials, Proposal};
use cygnet_pki::{AddressRange, Certificate, Identity, RevocationPolicy, Signer};

use super::Host;
use crate::diagnostic::{Diagnostic, Location};

/// A value and the line that set it, so that a refusal can point there.
#[derive(Clone, Debug)]
pub(crate) struct Rule<T> {
    pub(crate) value: T,
    pub(crate) at: Location,
}

/// Which peers a connection takes, and what they get.
#[derive(Debug)]
pub(crate) struct Connection {
    pub(crate) name: String,
    pub(crate) at: Location,
    pub(crate) local_hosts: Rule<Vec<Host>>,
    pub(crate) remote_hosts: Rule<Vec<Host>>,
    pub(crate) local_id: Option<Rule<Identity>>,
    pub(crate) remote: PeerRules,
    /// Or why it is not loaded. It then still takes its peers, to refuse them: left out, it would
    /// pass them on to a laxer connection. Rules that could not be read are absent, and so met.
    pub(crate) terms: Result<Arc<Terms>, Diagnostic>,
}

/// What a peer must prove.
#[derive(Debug)]
pub(crate) struct PeerRules {
    pub(crate) id: Rule<IdPattern>,
    pub(crate) certs: Option<Rule<Vec<Certificate>>>,
    pub(crate) cacerts: Option<Rule<Vec<Certificate>>>,
    pub(crate) ca_id: Option<Rule<Identity>>,
    pub(crate) revocation: Rule<RevocationPolicy>,
    /// The files of `cacerts`, which may hold CAs that the other connections do not trust.
    pub(crate) ca_files: Vec<PathBuf>,
    /// Those in the files of `certs`.
    pub(crate) intermediates: Vec<Certificate>,
}

impl PeerRules {
    /// The identity that the peer must have, if only one will do.
    pub(crate) fn exact_identity(&self) -> Option<&Identity> {
        match &self.id.value {
            IdPattern::Given(identity) if !identity.has_wildcards() => Some(identity),
            _ => None,
        }
    }
}

#[derive(Debug)]
pub(crate) enum IdPattern {
    Given(Identity),
    /// It might have been the closest match for anyone.
    Unreadable,
}

/// What a loaded connection offers.
#[derive(Debug)]
pub(crate) struct Terms {
    pub(crate) proposals: Rule<Vec<Proposal>>,
    /// Never empty.
    pub(crate) own: Vec<OwnCertificate>,
    pub(crate) send_cert: SendCert,
    pub(crate) send_certreq: bool,
    pub(crate) encapsulate: bool,
    /// Positions in the configuration's pools.
    pub(crate) pools: Vec<usize>,
    pub(crate) vips: Vec<IpAddr>,
    pub(crate) children: Vec<Arc<ChildConfig>>,
    pub(crate) starts: Vec<Start>,
    pub(crate) dpd_delay: Option<Duration>,
    /// `None` is without end.
    pub(crate) keying_tries: Option<u64>,
}

/// A certificate of ours with its key.
pub(crate) struct OwnCertificate {
    pub(crate) credentials: Credentials,
    pub(crate) signer: Arc<dyn Signer>,
    /// The CAs above it, as certificate requests name them.
    pub(crate) issuers: Vec<AuthorityId>,
}

impl fmt::Debug for OwnCertificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.credentials.fmt(f)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SendCert {
    IfAsked,
    Always,
    Never,
}

impl SendCert {
    pub(crate) fn applies(self, asked: bool) -> bool {
        self == Self::Always || (self == Self::IfAsked && asked)
    }
}

/// A child that we connect for.
#[derive(Clone, Debug)]
pub(crate) struct Start {
    pub(crate) child: Arc<ChildConfig>,
    pub(crate) local: Option<IpAddr>,
    pub(crate) remote: SocketAddr,
}

#[derive(Clone, Debug)]
pub(crate) struct Pool {
    pub(crate) name: String,
    pub(crate) range: AddressRange,
    pub(crate) dns: Vec<IpAddr>,
}

/// A trusted CA, and where to ask about the certificates that it has issued.
#[derive(Clone, Debug)]
pub(crate) struct Authority {
    pub(crate) file: PathBuf,
    pub(crate) crl_uris: Vec<String>,
    pub(crate) ocsp_uris: Vec<String>,
}
