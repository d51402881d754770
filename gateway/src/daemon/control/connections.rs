//! Connections, as VICI lists them.

use cygnet_pki::{Certificate, Identity, RevocationPolicy};
use cygnet_vici::Message;

use crate::config::auth::Auth;
use crate::config::{Action, Child, Config, Connection, IdPattern, Mode, Rule, Terms, Uniqueness};

/// One that is not loaded has Cygnet's own field `not-loaded`, which tells why.
pub(super) fn all(config: &Config, name: Option<&str>) -> Vec<Message> {
    let named = config.connections.iter().filter(|it| name.is_none_or(|name| name == it.name));
    named.map(|it| Message::new().with_section(&it.name, describe(it))).collect()
}

pub(super) fn mode(mode: Mode) -> &'static str {
    match mode {
        Mode::Tunnel => "TUNNEL",
        Mode::Transport => "TRANSPORT",
        Mode::Pass => "PASS",
        Mode::Drop => "DROP",
    }
}

fn describe(connection: &Connection) -> Message {
    let hosts = |key| connection.section.get(key).map_or(vec!["%any"], |it| it.items().collect());
    let described = Message::new()
        .with_list("local_addrs", hosts("local_addrs"))
        .with_list("remote_addrs", hosts("remote_addrs"))
        .with("version", "IKEv2");
    let terms = match &connection.terms {
        Ok(terms) => terms,
        Err(why) => {
            return described
                .with("not-loaded", why)
                .with("reauth_time", 0)
                .with("rekey_time", 0)
                .with_section("children", Message::new());
        }
    };
    let unique = match terms.unique {
        Uniqueness::Never => "UNIQUE_NEVER",
        Uniqueness::No => "UNIQUE_NO",
        Uniqueness::Keep => "UNIQUE_KEEP",
        Uniqueness::Replace => "UNIQUE_REPLACE",
    };
    described
        .with("reauth_time", terms.sa.value.reauthentication.soft)
        .with("rekey_time", terms.sa.value.rekeying.soft)
        .with("unique", unique)
        .with_some("dpd_delay", terms.dpd_delay.map(|it| it.as_secs()))
        .with_section("local-1", local(connection, terms))
        .with_section("remote-1", remote(connection))
        .with_section("children", terms.children.iter().map(|it| (it.name(), child(it))).collect())
}

fn local(connection: &Connection, terms: &Terms) -> Message {
    let identity = connection.local_id.as_ref().map(|it| &it.value).or(terms
        .local
        .keys
        .first()
        .map(|key| &key.identity));
    method(&terms.local.auth)
        .with_some("id", identity)
        .with_some("eap_id", terms.local.eap_id.as_ref())
        .with_some("aaa_id", terms.local.aaa_id.as_ref())
        .with_list(
            "certs",
            terms.local.keys.iter().filter_map(|key| key.chain.first()).map(Certificate::subject),
        )
}

fn remote(connection: &Connection) -> Message {
    fn items<T>(rule: &Option<Rule<Vec<T>>>) -> &[T] {
        rule.as_ref().map_or(&[], |rule| &rule.value)
    }
    let rules = &connection.remote;
    let identity = if let IdPattern::Given(it) = &rules.id.value { Some(it) } else { None };
    let revocation = match rules.revocation.value {
        RevocationPolicy::Relaxed => None,
        RevocationPolicy::Strict => Some("GOOD"),
        _ => Some("SKIPPED"),
    };
    method(&rules.auth.value)
        .with_some("revocation", revocation)
        .with_some("id", identity.filter(|it| **it != Identity::Any))
        .with_some("ca_id", rules.ca_id.as_ref().map(|it| &it.value))
        .with_some("eap_id", rules.eap_id.as_ref().map(|it| &it.value))
        .with_list("groups", items(&rules.groups))
        .with_list("cert_policy", items(&rules.policies))
        .with_list("certs", items(&rules.certs).iter().map(Certificate::subject))
        .with_list("cacerts", items(&rules.cacerts).iter().map(Certificate::subject))
}

fn method(auth: &Auth) -> Message {
    let (class, eap_type) = match auth {
        Auth::Signature(_) => ("public key", None),
        Auth::SharedKey => ("pre-shared key", None),
        Auth::Eap(methods, _) => (
            "EAP",
            methods
                .first()
                .filter(|_| methods.len() == 1)
                .map(|it| it.to_string().replace('-', "_").to_ascii_uppercase()),
        ),
    };
    Message::new().with("class", class).with_some("eap-type", eap_type)
}

fn child(child: &Child) -> Message {
    let action = |action: Action| match (action.traps, action.starts) {
        (false, false) => "none",
        (true, false) => "trap",
        (false, true) => "start",
        (true, true) => "trap|start",
    };
    let config = &child.config;
    Message::new()
        .with("mode", mode(child.mode))
        .with("rekey_time", config.time.soft)
        .with("rekey_bytes", config.bytes.soft)
        .with("rekey_packets", config.packets.soft)
        .with("dpd_action", action(child.dpd_action))
        .with("close_action", action(child.close_action))
        .with_list("local-ts", &config.local_selectors)
        .with_list("remote-ts", &config.remote_selectors)
}
