//! What a configuration says, whichever syntax it was written in.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use cygnet_ike::{Attachment, Attribute, AuthorityId, SaConfig};
use cygnet_pki::{
    AddressRange, Certificate, Identity, Oid, PublicKey, RevocationPolicy, SignatureScheme, Signer,
    Time,
};

use super::auth::Auth;
use super::{Child, Host};
use crate::diagnostic::{Diagnostic, Location};
use crate::settings::Section;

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
    /// What it was read from.
    pub(crate) section: Arc<Section>,
    /// The hash of that, which is the same wherever in a file it stands.
    pub(crate) text: Vec<u8>,
    /// Where we can connect to, if anywhere.
    pub(crate) ends: Option<Ends>,
    pub(crate) local_hosts: Rule<Vec<Host>>,
    pub(crate) remote_hosts: Rule<Vec<Host>>,
    pub(crate) local_id: Option<Rule<Identity>>,
    pub(crate) remote: PeerRules,
    /// Or why it is not loaded. It then still takes its peers, to refuse them: left out, it would
    /// pass them on to a laxer connection. Rules that could not be read are absent, and so met.
    pub(crate) terms: Result<Arc<Terms>, Diagnostic>,
    /// It is not loaded only for want of a key, a pool or a host's address, which may yet come.
    pub(crate) is_waiting: bool,
    /// If it is not loaded, what holds back the traffic of its traps.
    pub(crate) guards: Vec<Arc<Child>>,
    /// Whether an IKEv2 peer could get it.
    pub(crate) takes_peers: bool,
}

/// What a peer must prove.
#[derive(Debug)]
pub(crate) struct PeerRules {
    pub(crate) auth: Rule<Auth>,
    pub(crate) id: Rule<IdPattern>,
    /// What its EAP identity must match. Without it, that must be its IKE identity.
    pub(crate) eap_id: Option<Rule<Identity>>,
    pub(crate) pubkeys: Option<Rule<Vec<PublicKey>>>,
    /// It needs all of them.
    pub(crate) policies: Option<Rule<Vec<Oid>>>,
    /// It needs one of them.
    pub(crate) groups: Option<Rule<Vec<String>>>,
    pub(crate) certs: Option<Rule<Vec<Certificate>>>,
    pub(crate) cacerts: Option<Rule<Vec<Certificate>>>,
    pub(crate) ca_id: Option<Rule<Identity>>,
    pub(crate) revocation: Rule<RevocationPolicy>,
    /// The files of `cacerts`, which may hold CAs that the other connections do not trust.
    pub(crate) ca_files: Vec<PathBuf>,
    /// Those in the files of `certs`, and the `cacerts` that have no file.
    pub(crate) intermediates: Vec<Certificate>,
}

impl PeerRules {
    /// The key and place of each rule that only a peer with a certificate can meet.
    pub(crate) fn rules_about_certificates(
        &self,
    ) -> impl Iterator<Item = (&'static str, &Location)> {
        let Self { policies, groups, certs, cacerts, ca_id, revocation, .. } = self;
        let is_strict =
            matches!(&self.auth.value, Auth::Eap(_, strength) if strength.is_restrictive());
        let all = [
            ("the strength in auth", is_strict.then_some(&self.auth.at)),
            ("cert_policy", policies.as_ref().map(|rule| &rule.at)),
            ("groups", groups.as_ref().map(|rule| &rule.at)),
            ("certs", certs.as_ref().map(|rule| &rule.at)),
            ("cacerts", cacerts.as_ref().map(|rule| &rule.at)),
            ("ca_id", ca_id.as_ref().map(|rule| &rule.at)),
            (
                "revocation",
                Some(&revocation.at).filter(|_| revocation.value != RevocationPolicy::Relaxed),
            ),
        ];
        all.into_iter().filter_map(|(key, at)| Some((key, at?)))
    }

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
    /// It is located at `proposals`.
    pub(crate) sa: Rule<Arc<SaConfig>>,
    pub(crate) local: Local,
    pub(crate) unique: Uniqueness,
    pub(crate) announces_fragmentation: bool,
    pub(crate) send_cert: SendCert,
    pub(crate) send_certreq: bool,
    pub(crate) encapsulate: bool,
    pub(crate) pools: Vec<String>,
    pub(crate) vips: Vec<IpAddr>,
    pub(crate) children: Vec<Arc<Child>>,
    pub(crate) remote_port: u16,
    pub(crate) dpd_delay: Option<Duration>,
    /// `None` is without end.
    pub(crate) keying_tries: Option<u64>,
}

impl Terms {
    pub(crate) fn child(&self, name: &str) -> Option<&Arc<Child>> {
        self.children.iter().find(|child| child.name() == name)
    }

    /// The children that IKE negotiates.
    pub(crate) fn tunnels(&self) -> impl Iterator<Item = &Arc<Child>> {
        self.children.iter().filter(|child| !child.is_shunt())
    }
}

/// What happens to a peer's other SAs when it connects again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Uniqueness {
    /// They stay.
    Never,
    /// They go if it sends INITIAL_CONTACT, as under the next two.
    No,
    /// It is refused.
    Keep,
    Replace,
}

/// How we authenticate.
#[derive(Debug)]
pub(crate) struct Local {
    pub(crate) auth: Auth,
    /// For signatures or for EAP-TLS.
    pub(crate) keys: Vec<Arc<OwnKey>>,
    pub(crate) eap_id: Option<Identity>,
    /// Who the EAP-TLS server must be, if not the responder.
    pub(crate) aaa_id: Option<Identity>,
}

/// A private key of ours.
pub(crate) struct OwnKey {
    pub(crate) identity: Identity,
    pub(crate) signer: Arc<dyn Signer>,
    pub(crate) schemes: Vec<SignatureScheme>,
    /// Its certificate and the intermediates. A raw key has none.
    pub(crate) chain: Vec<Certificate>,
    /// The same as they are sent, and its attribute certificates.
    pub(crate) attachments: Vec<Attachment>,
    /// The CAs above it, as certificate requests name them.
    pub(crate) issuers: Vec<AuthorityId>,
}

impl OwnKey {
    pub(crate) fn is_current(&self, now: Time) -> bool {
        self.chain.first().is_none_or(|certificate| certificate.is_current_at(now))
    }
}

impl fmt::Debug for OwnKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.identity.fmt(f)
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

/// The outer addresses of a connection that we begin.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Ends {
    pub(crate) local: Option<IpAddr>,
    pub(crate) remote: SocketAddr,
}

#[derive(Clone, Debug)]
pub(crate) struct Pool {
    pub(crate) name: String,
    pub(crate) range: AddressRange,
    pub(crate) dns: Vec<IpAddr>,
    pub(crate) attributes: Vec<Attribute>,
    /// What keeps connections from using it.
    pub(crate) lacking: Vec<Diagnostic>,
}

/// A trusted CA, and where to ask about the certificates that it has issued.
#[derive(Clone, Debug)]
pub(crate) struct Authority {
    pub(crate) section: Arc<Section>,
    pub(crate) source: AuthoritySource,
    /// Where they are published, each under its hash.
    pub(crate) cert_uri_base: Option<String>,
    pub(crate) crl_uris: Vec<String>,
    pub(crate) ocsp_uris: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) enum AuthoritySource {
    /// It is followed as it changes.
    File(PathBuf),
    Fixed(Vec<Certificate>),
}
