//! Every key of strongSwan 6.0's `swanctl.conf`, its kind of value, and what Cygnet does with it.
//!
//! To support a key, read it in the module for its section and make its row `read`.

use super::values::Kind::{self, *};

/// The keys and subsections that a section may hold.
pub(super) struct Table {
    pub(super) keys: &'static [Key],
    pub(super) sections: &'static [(Name, &'static Table)],
}

pub(super) struct Key {
    pub(super) name: Name,
    pub(super) kind: Kind,
    pub(super) support: Support,
    /// Values that ask for what Cygnet does anyway.
    pub(super) honoured: &'static [&'static str],
    /// Values that are harmless to ignore, of a key that otherwise is not.
    pub(super) harmless: &'static [&'static str],
}

#[derive(Clone, Copy)]
pub(super) enum Name {
    Exact(&'static str),
    Prefix(&'static str),
    Numeric,
    Any,
}

/// The texts complete "Cygnet lacks …".
#[derive(Clone, Copy)]
pub(super) enum Support {
    Read,
    /// Ignoring it neither widens access nor changes traffic.
    Ignored(&'static str),
    /// It guards access or changes traffic, so what depends on it is not loaded.
    Essential(&'static str),
}

pub(super) static TOP: Table = Table {
    keys: &[],
    sections: &[
        (Name::Exact("connections"), &Table { keys: &[], sections: &[(Name::Any, &CONNECTION)] }),
        (Name::Exact("pools"), &Table { keys: &[], sections: &[(Name::Any, &POOL)] }),
        (Name::Exact("authorities"), &Table { keys: &[], sections: &[(Name::Any, &AUTHORITY)] }),
        (Name::Exact("secrets"), &SECRETS),
    ],
};

/// What a top-level section that exists to be inherited from may look like.
pub(super) static TEMPLATES: [&Table; 5] = [&CONNECTION, &CHILD, &LOCAL, &REMOTE, &POOL];

const REKEYING: &str = "rekeying and SA lifetimes";
const MARKS: &str = "packet marks";
const INTERFACES: &str = "XFRM interfaces";
const POLICIES: &str = "kernel policy options";
const HEADERS: &str = "options for the outer header";
const TOKENS: &str = "hardware tokens";
const MEDIATION: &str = "mediation";
const PPK: &str = "post-quantum preshared keys";
const IKEV1: &str = "IKEv1";
const EAP: &str = "EAP";

pub(super) static CONNECTION: Table = Table {
    keys: &[
        essential("version", OneOf(&["0", "1", "2"]), IKEV1).honoured(&["0", "2"]),
        read("local_addrs", Hosts),
        read("remote_addrs", Hosts),
        read("local_port", Port),
        read("remote_port", Port),
        read("proposals", Proposals),
        read("vips", Addresses),
        read("pools", List),
        read("encap", Flag),
        read("send_certreq", Flag),
        read("send_cert", OneOf(&["ifasked", "always", "never"])),
        read("keyingtries", Number),
        read("dpd_delay", Time),
        ignored("aggressive", Flag, IKEV1).honoured(&["no"]),
        ignored("pull", Flag, IKEV1).honoured(&["yes"]),
        ignored("dpd_timeout", Time, IKEV1).honoured(&["0"]),
        ignored("dscp", Dscp, "DSCP marks on IKE packets").honoured(&["000000"]),
        ignored("mobike", Flag, "MOBIKE").honoured(&["no"]),
        ignored("fragmentation", FlagOr(&["accept", "force"]), "IKE fragmentation")
            .honoured(&["no"]),
        ignored("ocsp", FlagOr(&["reply", "request", "both", "never"]), "OCSP inside IKE")
            .honoured(&["never", "no"]),
        ignored("rekey_time", Time, REKEYING).honoured(&["0"]),
        ignored("over_time", Time, REKEYING),
        ignored("rand_time", Time, REKEYING),
        essential("reauth_time", Time, "reauthentication").honoured(&["0"]),
        essential("childless", OneOf(&["allow", "prefer", "force", "never"]), "childless SAs")
            .honoured(&["never"])
            .harmless(&["allow", "prefer"]),
        essential("unique", OneOf(&["no", "never", "keep", "replace"]), "uniqueness policies")
            .honoured(&["never"])
            .harmless(&["no"]),
        essential("ppk_id", Text, PPK),
        essential("ppk_required", Flag, PPK).honoured(&["no"]),
        essential("if_id_in", Mark, INTERFACES).honoured(&["0"]),
        essential("if_id_out", Mark, INTERFACES).honoured(&["0"]),
        essential("mediation", Flag, MEDIATION).honoured(&["no"]),
        essential("mediated_by", Text, MEDIATION),
        essential("mediation_peer", Text, MEDIATION),
    ],
    sections: &[
        (Name::Prefix("local"), &LOCAL),
        (Name::Prefix("remote"), &REMOTE),
        (Name::Exact("children"), &Table { keys: &[], sections: &[(Name::Any, &CHILD)] }),
    ],
};

const AUTH: Key = essential("auth", Auth, "methods other than plain pubkey").honoured(&["pubkey"]);

static LOCAL: Table = Table {
    keys: &[
        AUTH,
        read("round", Number),
        read("id", Identity),
        read("certs", List),
        read("cacerts", List),
        essential("pubkeys", List, "raw public keys"),
        ignored("eap_id", Text, EAP),
        ignored("aaa_id", Text, EAP),
        ignored("xauth_id", Text, IKEV1),
    ],
    sections: &[(Name::Prefix("cert"), &CERTIFICATE), (Name::Prefix("cacert"), &CERTIFICATE)],
};

static REMOTE: Table = Table {
    keys: &[
        AUTH,
        read("round", Number),
        read("id", Identity),
        read("certs", List),
        read("cacerts", List),
        read("ca_id", Identity),
        read("revocation", OneOf(&["relaxed", "ifuri", "strict"])),
        essential("pubkeys", List, "raw public keys"),
        essential("eap_id", Text, EAP),
        essential("aaa_id", Text, EAP),
        essential("xauth_id", Text, IKEV1),
        essential("groups", List, "group constraints"),
        essential("cert_policy", List, "certificate policy constraints"),
    ],
    sections: &[(Name::Prefix("cert"), &CERTIFICATE), (Name::Prefix("cacert"), &CERTIFICATE)],
};

static CERTIFICATE: Table = Table {
    keys: &[
        read("file", Text),
        essential("handle", Text, TOKENS),
        essential("slot", Number, TOKENS),
        essential("module", Text, TOKENS),
    ],
    sections: &[],
};

const MODES: Kind =
    OneOf(&["tunnel", "transport", "transport_proxy", "beet", "iptfs", "pass", "drop"]);
const ACTIONS: Kind = Actions(&["none", "clear", "start", "restart", "trap", "route", "hold"]);

static CHILD: Table = Table {
    keys: &[
        read("esp_proposals", Proposals),
        read("local_ts", Selectors),
        read("remote_ts", Selectors),
        essential("mode", MODES, "modes other than tunnel").honoured(&["tunnel"]),
        essential("start_action", ACTIONS, "trap policies")
            .honoured(&["none", "clear", "start", "restart"]),
        essential("close_action", ACTIONS, "actions on a closed SA")
            .honoured(&["none", "clear"])
            .harmless(&["start", "restart"]),
        essential("dpd_action", ACTIONS, "actions on a dead peer")
            .honoured(&["none", "clear"])
            .harmless(&["start", "restart"]),
        ignored("rekey_time", Time, REKEYING).honoured(&["0"]),
        ignored("life_time", Time, REKEYING).honoured(&["0"]),
        ignored("rand_time", Time, REKEYING).honoured(&["0"]),
        ignored("rekey_bytes", Size, REKEYING).honoured(&["0"]),
        ignored("life_bytes", Size, REKEYING).honoured(&["0"]),
        ignored("rand_bytes", Size, REKEYING).honoured(&["0"]),
        ignored("rekey_packets", Number, REKEYING).honoured(&["0"]),
        ignored("life_packets", Number, REKEYING).honoured(&["0"]),
        ignored("rand_packets", Number, REKEYING).honoured(&["0"]),
        ignored("inactivity", Time, "closing idle SAs").honoured(&["0"]),
        ignored("replay_window", Number, "a choice of replay window, which is always on"),
        ignored("hostaccess", Flag, "updown scripts").honoured(&["no"]),
        ignored("policies_fwd_out", Flag, POLICIES).honoured(&["no"]),
        ignored("per_cpu_sas", FlagOr(&["encap"]), "per-CPU SAs").honoured(&["no"]),
        ignored("label_mode", OneOf(&["system", "simple", "selinux"]), "security labels")
            .honoured(&["system"]),
        essential("label", Text, "security labels"),
        essential("updown", Text, "updown scripts"),
        essential("ah_proposals", Proposals, "AH"),
        essential("sha256_96", Flag, "96-bit truncation of SHA-256").honoured(&["no"]),
        essential("ipcomp", Flag, "IPComp").honoured(&["no"]),
        essential("icmp", Flag, "forwarding of ICMP errors").honoured(&["no"]),
        essential("tfc_padding", NumberOr(&["mtu"]), "TFC padding").honoured(&["0"]),
        essential("hw_offload", FlagOr(&["auto", "crypto", "packet"]), "hardware offload")
            .honoured(&["no", "auto"]),
        essential("policies", Flag, POLICIES).honoured(&["yes"]),
        essential("reqid", Number, POLICIES).honoured(&["0"]),
        essential("priority", Number, POLICIES).honoured(&["0"]),
        essential("interface", Text, POLICIES),
        essential("mark_in", Mark, MARKS).honoured(&["0"]),
        essential("mark_in_sa", Flag, MARKS).honoured(&["no"]),
        essential("mark_out", Mark, MARKS).honoured(&["0"]),
        essential("set_mark_in", Mark, MARKS).honoured(&["0"]),
        essential("set_mark_out", Mark, MARKS).honoured(&["0"]),
        essential("if_id_in", Mark, INTERFACES).honoured(&["0"]),
        essential("if_id_out", Mark, INTERFACES).honoured(&["0"]),
        essential("copy_df", Flag, HEADERS).harmless(&["yes"]),
        essential("copy_ecn", Flag, HEADERS).harmless(&["yes"]),
        essential("copy_dscp", FlagOr(&["out", "in"]), HEADERS).harmless(&["out"]),
    ],
    sections: &[],
};

const ATTRIBUTES: &str = "pool attributes other than dns";

pub(super) static POOL: Table = Table {
    keys: &[
        read("addrs", Block),
        read("dns", Addresses),
        ignored("nbns", Addresses, ATTRIBUTES),
        ignored("dhcp", Addresses, ATTRIBUTES),
        ignored("netmask", Addresses, ATTRIBUTES),
        ignored("server", Addresses, ATTRIBUTES),
        ignored("p_cscf", Addresses, ATTRIBUTES),
        Key { name: Name::Numeric, ..ignored("", Text, ATTRIBUTES) },
        essential("subnet", Selectors, "split tunnelling attributes"),
        essential("split_include", Selectors, "split tunnelling attributes"),
        essential("split_exclude", Selectors, "split tunnelling attributes"),
    ],
    sections: &[],
};

pub(super) static AUTHORITY: Table = Table {
    keys: &[
        read("cacert", Text),
        read("file", Text),
        essential("handle", Text, TOKENS),
        essential("slot", Number, TOKENS),
        essential("module", Text, TOKENS),
        read("crl_uris", List),
        read("ocsp_uris", List),
        ignored("cert_uri_base", Text, "hash-and-URL"),
    ],
    sections: &[],
};

pub(super) static SECRETS: Table = Table {
    keys: &[],
    sections: &[
        (Name::Prefix("eap"), &SHARED_SECRET),
        (Name::Prefix("xauth"), &SHARED_SECRET),
        (Name::Prefix("ntlm"), &SHARED_SECRET),
        (Name::Prefix("ike"), &SHARED_SECRET),
        (Name::Prefix("ppk"), &SHARED_SECRET),
        (Name::Prefix("private"), &PASSPHRASE),
        (Name::Prefix("rsa"), &PASSPHRASE),
        (Name::Prefix("ecdsa"), &PASSPHRASE),
        (Name::Prefix("bliss"), &PASSPHRASE),
        (Name::Prefix("pkcs8"), &PASSPHRASE),
        (Name::Prefix("pkcs12"), &PASSPHRASE),
        (Name::Prefix("token"), &TOKEN),
    ],
};

// One key of each kind of secret draws the warning for its whole section.
static SHARED_SECRET: Table = Table {
    keys: &[
        ignored("secret", Text, "authentication by shared secret"),
        Key { name: Name::Prefix("id"), ..read("", Text) },
    ],
    sections: &[],
};

static PASSPHRASE: Table =
    Table { keys: &[read("file", Text), read("secret", Text)], sections: &[] };

static TOKEN: Table = Table {
    keys: &[
        ignored("handle", Text, TOKENS),
        read("slot", Number),
        read("module", Text),
        read("pin", Text),
    ],
    sections: &[],
};

const fn read(name: &'static str, kind: Kind) -> Key {
    Key { name: Name::Exact(name), kind, support: Support::Read, honoured: &[], harmless: &[] }
}

const fn ignored(name: &'static str, kind: Kind, feature: &'static str) -> Key {
    Key { support: Support::Ignored(feature), ..read(name, kind) }
}

const fn essential(name: &'static str, kind: Kind, feature: &'static str) -> Key {
    Key { support: Support::Essential(feature), ..read(name, kind) }
}

impl Key {
    const fn honoured(self, honoured: &'static [&'static str]) -> Self {
        Self { honoured, ..self }
    }

    const fn harmless(self, harmless: &'static [&'static str]) -> Self {
        Self { harmless, ..self }
    }
}
