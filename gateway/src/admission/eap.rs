//! What is offered in EAP, before anything is proved. The connection is chosen afterwards.

use std::sync::Arc;

use cygnet_eap::{Method, Setup, TlsSetup};
use cygnet_pki::{Identity, Time};

use super::{Applicant, Misfit, Presentation, Refusal, candidates};
use crate::config::auth::Auth;
use crate::config::{Config, Connection, Local, OwnKey};
use crate::lists::extend_unique;

/// CAs that we name in EAP-TLS. With more, we name none, which means any.
const MAX_NAMED_CAS: usize = 32;

pub(crate) struct EapOpening {
    pub(crate) presentation: Presentation,
    /// The peer's EAP identity, unless it is to be asked.
    pub(crate) identity: Option<Identity>,
}

/// We answer as the closest connection that is loaded.
pub(crate) fn open_eap(
    config: &Config,
    applicant: &Applicant<'_>,
    now: Time,
) -> Result<EapOpening, Refusal> {
    let ranked = candidates_for(config, applicant)?;
    let mut misfits = Vec::new();
    for connection in &ranked {
        let Ok(terms) = &connection.terms else { continue };
        let presented = Presentation::to_initiator(config, connection, terms, applicant, now);
        let Ok(presentation) =
            presented.map_err(|unmet| misfits.push(Misfit::new(connection, &connection.at, unmet)))
        else {
            continue;
        };
        let implied = |it: &&Arc<Connection>| {
            it.remote.eap_id.as_ref().map_or(applicant.identity, |rule| &rule.value).clone()
        };
        let identity = Some(implied(connection)).filter(|first| {
            !first.has_wildcards() && ranked.iter().all(|it| implied(it) == *first)
        });
        return Ok(EapOpening { presentation, identity });
    }
    Err(Refusal::of(misfits, applicant))
}

/// The methods of the connections that `user` could get, in their order.
pub(crate) fn methods_for_peer(
    config: &Config,
    applicant: &Applicant<'_>,
    user: &Identity,
    key: Option<&Arc<OwnKey>>,
) -> Result<Vec<Setup>, Refusal> {
    let ranked = candidates_for(config, &Applicant { eap_identity: Some(user), ..*applicant })?;
    let (mut methods, mut cas) = (Vec::new(), Vec::from_iter(config.trust.store.cas().cloned()));
    for connection in ranked.iter().filter(|connection| connection.terms.is_ok()) {
        if let Auth::Eap(own, _) = &connection.remote.auth.value {
            extend_unique(&mut methods, own.iter().copied());
            cas.extend(config.trust.own_cas(&connection.remote).cloned());
        }
    }
    let (mut setups, cas) = (setups(config, &methods, user, key), cygnet_pki::distinct(cas));
    if let Some(Setup::Tls(tls)) = setups
        .iter_mut()
        .find(|it| matches!(it, Setup::Tls(_)))
        .filter(|_| cas.len() <= MAX_NAMED_CAS)
    {
        tls.authorities = cas;
    }
    if setups.is_empty() { Err(Refusal::NoTlsCertificate) } else { Ok(setups) }
}

/// Ours as an initiator.
pub(crate) fn methods_for_us(config: &Config, local: &Local, user: &Identity) -> Vec<Setup> {
    let Auth::Eap(methods, _) = &local.auth else { return Vec::new() };
    setups(config, methods, user, local.keys.first())
}

fn setups(
    config: &Config,
    methods: &[Method],
    user: &Identity,
    key: Option<&Arc<OwnKey>>,
) -> Vec<Setup> {
    let setup = |method: &Method| match method {
        Method::Tls => key.filter(|key| !key.chain.is_empty()).map(|key| {
            let mut setup = TlsSetup::new(key.chain.clone(), key.signer.clone());
            setup.versions = config.charon.tls_versions.clone();
            Setup::Tls(setup)
        }),
        _ => Some(Setup::MsChapV2(config.secrets.password_hashes(user))),
    };
    methods.iter().filter_map(setup).collect()
}

/// At least one of them is loaded.
fn candidates_for<'a>(
    config: &'a Config,
    applicant: &Applicant<'_>,
) -> Result<Vec<&'a Arc<Connection>>, Refusal> {
    let ranked = candidates::ranked(config, applicant);
    match ranked.first().map(|first| (first, &first.terms)) {
        None => Err(Refusal::of(candidates::misfits(config, applicant), applicant)),
        Some((first, Err(why))) if ranked.iter().all(|it| it.terms.is_err()) => {
            Err(Refusal::NotLoaded { connection: first.name.clone(), why: why.clone() })
        }
        Some(_) => Ok(ranked),
    }
}
