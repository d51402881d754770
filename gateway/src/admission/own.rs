//! Who we are to a peer, and what we show it.

use std::net::IpAddr;
use std::sync::Arc;

use cygnet_ike::{Attachment, Credentials, Means};
use cygnet_pki::{Identity, Secret, Time};

use super::{Applicant, Unmet};
use crate::config::auth::Auth;
use crate::config::{Config, Connection, OwnKey, Terms};

#[derive(Clone)]
pub(crate) struct Presentation {
    pub(crate) credentials: Credentials,
    /// What signs, in IKE or in EAP-TLS.
    pub(crate) key: Option<Arc<OwnKey>>,
}

impl Presentation {
    /// With a key that the peer asked for, and if we can, one that is valid and from a CA that it
    /// trusts.
    pub(super) fn to_initiator(
        config: &Config,
        connection: &Connection,
        terms: &Terms,
        applicant: &Applicant<'_>,
        now: Time,
    ) -> Result<Self, Unmet> {
        let requested = applicant.requested_identity;
        match terms.local.auth {
            Auth::Signature(_) => {}
            Auth::SharedKey => {
                let address = applicant.path.map(|path| path.local.ip());
                let secret =
                    shared_keys(config, connection, address, applicant.identity).into_iter().next();
                let means = Means::SharedKey(secret.ok_or(Unmet::SharedKey)?);
                let identity = requested
                    .filter(|it| connection.local_id.is_none() && !it.has_wildcards())
                    .cloned();
                let identity =
                    identity.or(plain_identity(connection, address)).unwrap_or(Identity::Any);
                return Ok(Self { credentials: Credentials::bare(identity, means), key: None });
            }
            Auth::Eap(..) => return Err(Unmet::OnlyInitiates),
        }
        let trusted = applicant.authorities.unwrap_or_default();
        let usable = terms
            .local
            .keys
            .iter()
            .filter_map(|key| Some((key, identity_with(connection, key, requested)?)));
        let best = usable.min_by_key(|(key, _)| {
            (!key.is_current(now), !key.issuers.iter().any(|issuer| trusted.contains(issuer)))
        });
        let (key, identity) =
            best.ok_or_else(|| Unmet::OwnIdentity(requested.cloned().unwrap_or(Identity::Any)))?;
        Ok(Self::signing(
            config,
            key,
            identity,
            terms.send_cert.applies(applicant.authorities.is_some()),
        ))
    }

    pub(crate) fn to_responder(
        config: &Config,
        connection: &Connection,
        terms: &Terms,
        local: IpAddr,
        remote: IpAddr,
    ) -> Result<Self, &'static str> {
        let key = terms.local.keys.first();
        let means = match terms.local.auth {
            Auth::Signature(_) => {
                let key = key.ok_or("it has no key")?;
                return Ok(Self::signing(
                    config,
                    key,
                    key.identity.clone(),
                    terms.send_cert.applies(true),
                ));
            }
            Auth::SharedKey => {
                let peer =
                    connection.remote.exact_identity().cloned().unwrap_or(Identity::Ip(remote));
                let secret = shared_keys(config, connection, Some(local), &peer).into_iter().next();
                Means::SharedKey(secret.ok_or("there is no pre-shared key for its peer; add one in a section secrets.ike-NAME")?)
            }
            Auth::Eap(..) => Means::Eap,
        };
        let certified =
            key.filter(|_| connection.local_id.is_none()).map(|key| key.identity.clone());
        let identity =
            certified.or(plain_identity(connection, Some(local))).unwrap_or(Identity::Any);
        Ok(Self { credentials: Credentials::bare(identity, means), key: key.cloned() })
    }

    fn signing(
        config: &Config,
        key: &Arc<OwnKey>,
        identity: Identity,
        sends_certificates: bool,
    ) -> Self {
        let means = Means::signature(key.signer.public_key().clone(), key.schemes.clone());
        let mut credentials = Credentials::bare(identity, means);
        let as_allowed = |attachment: &Attachment| match attachment {
            Attachment::Published(certificate, _) if !config.charon.hash_and_url => {
                certificate.clone().into()
            }
            other => other.clone(),
        };
        credentials
            .attachments
            .extend(key.attachments.iter().filter(|_| sends_certificates).map(as_allowed));
        Self { credentials, key: Some(key.clone()) }
    }
}

/// The secrets between us, at `address`, and `peer`.
pub(super) fn shared_keys(
    config: &Config,
    connection: &Connection,
    address: Option<IpAddr>,
    peer: &Identity,
) -> Vec<Secret> {
    let us = plain_identity(connection, address);
    config.secrets.shared_keys(|owner| us.as_ref() == Some(owner), peer)
}

/// What we call ourselves with `key` before a peer that asked for `requested`.
pub(super) fn identity_with(
    connection: &Connection,
    key: &OwnKey,
    requested: Option<&Identity>,
) -> Option<Identity> {
    match requested {
        Some(requested) if key.identity.matches(requested).is_none() => {
            let certified = key.chain.first().is_some_and(|it| it.has_identity(requested));
            (connection.local_id.is_none() && certified).then(|| requested.clone())
        }
        _ => Some(key.identity.clone()),
    }
}

/// Without a certificate and without an id, we go by our address.
fn plain_identity(connection: &Connection, address: Option<IpAddr>) -> Option<Identity> {
    connection.local_id.as_ref().map(|id| id.value.clone()).or(address.map(Identity::Ip))
}
