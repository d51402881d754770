//! The `local` section of a connection.

use std::sync::Arc;

use cygnet_eap::Method;
use cygnet_pki::{Identity, PublicKey};

use super::connection::Reader;
use crate::config::auth::{Auth, Strength};
use crate::config::{Local, OwnKey, Rule};
use crate::diagnostic::Diagnostic;
use crate::settings::Section;

impl Reader<'_> {
    /// How we authenticate. `id` is ours in IKE.
    pub(super) fn local(&mut self, round: Option<&Section>, id: Option<&Rule<Identity>>) -> Local {
        let auth = self.auth(round);
        let eap_id = self.identity(round, "eap_id");
        let keys = match &auth.value {
            Auth::Signature(strength) => self.signing_keys(round, id, strength, &auth),
            Auth::Eap(methods, _) if methods == &[Method::Tls] => {
                self.own_certificates(round, eap_id.as_ref().or(id))
            }
            Auth::Eap(methods, _)
                if methods.contains(&Method::Tls) && round.is_some_and(names_certificates) =>
            {
                self.own_certificates(round, eap_id.as_ref().or(id))
            }
            Auth::Eap(..) | Auth::SharedKey => Vec::new(),
        };
        let aaa_id = self.identity(round, "aaa_id").map(|rule| rule.value);
        let keys = self.current_first(keys).into_iter().map(Arc::new).collect();
        Local { auth: auth.value, keys, eap_id: eap_id.map(|rule| rule.value), aaa_id }
    }

    fn signing_keys(
        &mut self,
        round: Option<&Section>,
        id: Option<&Rule<Identity>>,
        strength: &Strength,
        auth: &Rule<Auth>,
    ) -> Vec<OwnKey> {
        let mut keys = match self.public_keys(round) {
            Some(raw) => self.own_raw_key(raw, id),
            None => self.own_certificates(round, id),
        };
        let had_any = !keys.is_empty();
        keys.retain_mut(|key| {
            let schemes =
                strength.schemes_for(key.signer.public_key(), self.context.charon.rsa_pss);
            schemes.map(|schemes| key.schemes = schemes).is_some()
        });
        if had_any && keys.is_empty() {
            let message = "auth names no signature that our key can make; change either";
            self.obstacles.push(Diagnostic::new(&auth.at, message));
        }
        keys
    }

    fn own_raw_key(
        &mut self,
        Rule { value: keys, at }: Rule<Vec<PublicKey>>,
        id: Option<&Rule<Identity>>,
    ) -> Vec<OwnKey> {
        let own = keys.iter().find_map(|key| self.context.keyring.own_raw(key));
        let Some(mut own) = own else {
            self.obstacles
                .push(Diagnostic::new(&at, "pubkeys has no private key; put it in private/"));
            self.awaited += 1;
            return Vec::new();
        };
        own.identity = id.map_or(own.identity, |id| id.value.clone());
        vec![own]
    }

    /// The certificates that `round` names, or else all that have a key, which hold `id`.
    fn own_certificates(
        &mut self,
        round: Option<&Section>,
        id: Option<&Rule<Identity>>,
    ) -> Vec<OwnKey> {
        let keyring = self.context.keyring;
        let named = self.certificates(round, "cert", "x509");
        let issuers = self.certificates(round, "cacert", "x509ca").map(|rule| rule.value);
        // Another obstacle is the likely cause of whatever is missing here.
        if !self.obstacles.is_empty() {
            return Vec::new();
        }
        let Rule { value: files, at } =
            named.unwrap_or_else(|| self.rule(keyring.holdings.own().clone(), None));
        let at_hand: Vec<_> =
            files.all().chain(issuers.unwrap_or_default().all()).cloned().collect();
        let own = |certificate| keyring.own(certificate, &at_hand);
        let mut with_key: Vec<OwnKey> = files.subjects.iter().filter_map(own).collect();

        let Some(first) = with_key.first().map(|own| own.chain[0].clone()) else {
            let message = match files.subjects.first() {
                Some(certificate) => {
                    let further = if keyring.sources.is_ipsec_conf() {
                        ", and name it in ipsec.secrets"
                    } else {
                        ""
                    };
                    format!("{certificate} has no private key; put it in private/{further}")
                }
                None => "it has no certificate; put one in x509/ and its key in private/".into(),
            };
            self.obstacles.push(Diagnostic::new(&at, message));
            self.awaited += 1;
            return Vec::new();
        };
        let Some(Rule { value: id, at }) = id else { return with_key };
        with_key.retain(|own| own.chain[0].has_identity(id));
        with_key.iter_mut().for_each(|own| own.identity = id.clone());
        if with_key.is_empty() {
            let message = format!(
                "id \"{id}\" is not in our certificate, which holds {}; use one of those, or \
                 issue a certificate with this name as a SAN",
                crate::admission::names_in(&first)
            );
            self.obstacles.push(Diagnostic::new(at, message));
        }
        with_key
    }

    /// A renewed certificate often lies beside the old one, which no peer would take.
    fn current_first(&mut self, mut keys: Vec<OwnKey>) -> Vec<OwnKey> {
        let now = self.context.keyring.sources.now;
        keys.sort_by_key(|own| !own.is_current(now));
        if let Some(certificate) =
            keys.first().and_then(|best| best.chain.first()).filter(|it| !it.is_current_at(now))
        {
            let message = format!(
                "our certificate {certificate} is valid only from {} to {}, so peers will refuse \
                 us; renew it, or check the clock",
                certificate.not_before(),
                certificate.not_after()
            );
            self.warnings.push(Diagnostic::new(&self.section.at, message));
        }
        keys
    }
}

fn names_certificates(round: &Section) -> bool {
    round.get("certs").is_some() || round.sections_starting("cert").next().is_some()
}
