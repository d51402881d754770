//! The keys of `ipsec.conf`, and which of them only change their names.

use crate::config::swanctl::nearest;
use crate::diagnostic::{Diagnostic, Report};
use crate::settings::Section;

/// With the key that each becomes in a connection.
pub(super) const OF_CONNECTION: &[(&str, &str)] = &[
    ("aggressive", "aggressive"),
    ("forceencaps", "encap"),
    ("fragmentation", "fragmentation"),
    ("ikedscp", "dscp"),
    ("mobike", "mobike"),
    ("mediation", "mediation"),
    ("mediated_by", "mediated_by"),
    ("me_peerid", "mediation_peer"),
];

/// Likewise in a child. A later row overrides an earlier one.
pub(super) const OF_CHILD: &[(&str, &str)] = &[
    ("ah", "ah_proposals"),
    ("compress", "ipcomp"),
    ("inactivity", "inactivity"),
    ("installpolicy", "policies"),
    ("mark", "mark_in"),
    ("mark", "mark_out"),
    ("mark_in", "mark_in"),
    ("mark_out", "mark_out"),
    ("replay_window", "replay_window"),
    ("reqid", "reqid"),
    ("sha256_96", "sha256_96"),
    ("tfc", "tfc_padding"),
];

const CONN: &[&str] = &[
    "aaa_identity",
    "also",
    "authby",
    "auto",
    "closeaction",
    "dpdaction",
    "dpddelay",
    "eap_identity",
    "esp",
    "ike",
    "ikelifetime",
    "keyexchange",
    "keyingtries",
    "keylife",
    "lifebytes",
    "lifepackets",
    "lifetime",
    "marginbytes",
    "marginpackets",
    "margintime",
    "reauth",
    "rekey",
    "rekeyfuzz",
    "rekeymargin",
    "type",
    // These are for IKEv1 alone.
    "dpdtimeout",
    "modeconfig",
    "xauth",
    "xauth_identity",
];

/// Each follows `left` or `right`.
const OF_END: &[&str] = &[
    "",
    "allowany",
    "auth",
    "auth2",
    "ca",
    "ca2",
    "cert",
    "cert2",
    "certpolicy",
    "dns",
    "firewall",
    "groups",
    "groups2",
    "hostaccess",
    "id",
    "id2",
    "ikeport",
    "protoport",
    "rsasigkey",
    "sendcert",
    "sigkey",
    "sourceip",
    "subnet",
    "subnetwithin",
    "updown",
];

const SETUP: &[&str] = &["cachecrls", "charondebug", "strictcrlpolicy", "uniqueids"];

const CA: &[&str] = &[
    "also",
    "auto",
    "cacert",
    "certuribase",
    "crluri",
    "crluri1",
    "crluri2",
    "ocspuri",
    "ocspuri1",
    "ocspuri2",
];

/// strongSwan has passed over these since 5.0.
const OBSOLETE: &[&str] = &[
    "charonstart",
    "crlcheckinterval",
    "eap",
    "interfaces",
    "keep_alive",
    "ldapbase",
    "ldaphost",
    "leftnexthop",
    "nat_traversal",
    "nocrsend",
    "pfs",
    "pfsgroup",
    "plutodebug",
    "plutostart",
    "plutostderrlog",
    "rightnexthop",
    "virtual_private",
];

pub(super) fn check(root: &Section, report: &mut Report) {
    let of_ends = ["left", "right"]
        .into_iter()
        .flat_map(|side| OF_END.iter().map(move |key| format!("{side}{key}")));
    let of_ends = Vec::from_iter(of_ends);
    let renamed = OF_CONNECTION.iter().chain(OF_CHILD).map(|(key, _)| *key);
    let conn = Vec::from_iter(
        renamed.chain(CONN.iter().copied()).chain(of_ends.iter().map(String::as_str)),
    );
    for (kind, known) in [("config", SETUP), ("conn", &conn), ("ca", CA)] {
        for setting in root.sections_in(kind).flat_map(Section::settings) {
            let key = setting.key.as_str();
            if OBSOLETE.contains(&key) {
                report.warnings.push(Diagnostic::new(
                    &setting.at,
                    format!("{key} is obsolete, and has no effect"),
                ));
            } else if !known.contains(&key)
                && let Some((_, nearest)) = nearest(key, known.iter().copied())
            {
                report.errors.push(Diagnostic::new(
                    &setting.at,
                    format!("unknown key \"{key}\": the nearest known one is \"{nearest}\""),
                ));
            }
        }
    }
}
