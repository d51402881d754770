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
    /// Values that only the XFRM data plane can honour.
    pub(super) kernel_only: &'static [&'static str],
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
    /// Only the XFRM data plane can honour it.
    Kernel,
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

const MEDIATION: &str = "mediation";
const PPK: &str = "post-quantum preshared keys (PPK)";
const IKEV1: &str = "IKEv1";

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
        read("mobike", Flag),
        read("fragmentation", FlagOr(&["accept", "force"])),
        ignored("ocsp", FlagOr(&["reply", "request", "both", "never"]), "OCSP inside IKE")
            .honoured(&["never", "no"]),
        read("rekey_time", Time),
        read("over_time", Time),
        read("rand_time", Time),
        read("reauth_time", Time),
        read("childless", OneOf(&["allow", "prefer", "force", "never"])),
        read("unique", OneOf(&["no", "never", "keep", "replace"])),
        essential("ppk_id", Text, PPK),
        essential("ppk_required", Flag, PPK).honoured(&["no"]),
        kernel("if_id_in", Mark).honoured(&["0"]),
        kernel("if_id_out", Mark).honoured(&["0"]),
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

const AUTH: Key = read("auth", Auth);

static LOCAL: Table = Table {
    keys: &[
        AUTH,
        read("round", Number),
        read("id", Identity),
        read("certs", List),
        read("cacerts", List),
        read("pubkeys", List),
        read("eap_id", Identity),
        read("aaa_id", Identity),
        ignored("xauth_id", Text, "XAuth"),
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
        read("pubkeys", List),
        read("eap_id", Identity),
        essential("aaa_id", Text, "RADIUS"),
        essential("xauth_id", Text, "XAuth"),
        read("groups", List),
        read("cert_policy", Oids),
    ],
    sections: &[(Name::Prefix("cert"), &CERTIFICATE), (Name::Prefix("cacert"), &CERTIFICATE)],
};

static CERTIFICATE: Table = Table {
    keys: &[read("file", Text), read("handle", Text), read("slot", Number), read("module", Text)],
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
        essential("mode", MODES, "this mode").honoured(&["tunnel"]).kernel_only(&[
            "transport",
            "pass",
            "drop",
        ]),
        read("start_action", ACTIONS),
        read("close_action", ACTIONS),
        read("dpd_action", ACTIONS),
        read("rekey_time", Time),
        read("life_time", Time),
        read("rand_time", Time),
        read("rekey_bytes", Size),
        read("life_bytes", Size),
        read("rand_bytes", Size),
        read("rekey_packets", Number),
        read("life_packets", Number),
        read("rand_packets", Number),
        read("inactivity", Time),
        read("replay_window", Number),
        read("hostaccess", Flag),
        kernel("policies_fwd_out", Flag).honoured(&["no"]),
        ignored("per_cpu_sas", FlagOr(&["encap"]), "per-CPU SAs").honoured(&["no"]),
        ignored("label_mode", OneOf(&["system", "simple", "selinux"]), "security labels")
            .honoured(&["system"]),
        essential("label", Text, "security labels"),
        read("updown", Text),
        essential("ah_proposals", Proposals, "AH"),
        essential("sha256_96", Flag, "96-bit truncation of SHA-256").honoured(&["no"]),
        essential("ipcomp", Flag, "IPComp").honoured(&["no"]),
        essential("icmp", Flag, "forwarding of ICMP errors").honoured(&["no"]),
        essential("tfc_padding", NumberOr(&["mtu"]), "TFC padding").honoured(&["0"]),
        essential("hw_offload", FlagOr(&["auto", "crypto", "packet"]), "hardware offload")
            .honoured(&["no", "auto"]),
        kernel("policies", Flag).honoured(&["yes"]),
        kernel("reqid", Number).honoured(&["0"]),
        kernel("priority", Number).honoured(&["0"]),
        kernel("interface", Text),
        kernel("mark_in", Mark).honoured(&["0"]),
        kernel("mark_in_sa", Flag).honoured(&["no"]),
        kernel("mark_out", Mark).honoured(&["0"]),
        kernel("set_mark_in", Mark).honoured(&["0"]),
        kernel("set_mark_out", Mark).honoured(&["0"]),
        kernel("if_id_in", Mark).honoured(&["0"]),
        kernel("if_id_out", Mark).honoured(&["0"]),
        kernel("copy_df", Flag).honoured(&["yes"]),
        kernel("copy_ecn", Flag).honoured(&["yes"]),
        kernel("copy_dscp", FlagOr(&["out", "in"])).honoured(&["out"]),
    ],
    sections: &[],
};

pub(super) static POOL: Table = Table {
    keys: &[
        read("addrs", Block),
        read("dns", Addresses),
        read("nbns", Addresses),
        read("dhcp", Addresses),
        read("netmask", Addresses),
        read("server", Addresses),
        read("p_cscf", Addresses),
        Key { name: Name::Numeric, ..read("", Text) },
        read("subnet", Selectors),
        read("split_include", Selectors),
        read("split_exclude", Selectors),
    ],
    sections: &[],
};

pub(super) static AUTHORITY: Table = Table {
    keys: &[
        read("cacert", Text),
        read("file", Text),
        read("handle", Text),
        read("slot", Number),
        read("module", Text),
        read("crl_uris", List),
        read("ocsp_uris", List),
        read("cert_uri_base", Text),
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
        (Name::Prefix("ppk"), &PPK_SECRET),
        (Name::Prefix("private"), &PASSPHRASE),
        (Name::Prefix("rsa"), &PASSPHRASE),
        (Name::Prefix("ecdsa"), &PASSPHRASE),
        (Name::Prefix("bliss"), &PASSPHRASE),
        (Name::Prefix("pkcs8"), &PASSPHRASE),
        (Name::Prefix("pkcs12"), &PASSPHRASE),
        (Name::Prefix("token"), &TOKEN),
    ],
};

static SHARED_SECRET: Table = Table {
    keys: &[read("secret", Text), Key { name: Name::Prefix("id"), ..read("", Text) }],
    sections: &[],
};

static PPK_SECRET: Table = Table {
    keys: &[ignored("secret", Text, PPK), Key { name: Name::Prefix("id"), ..read("", Text) }],
    sections: &[],
};

static PASSPHRASE: Table =
    Table { keys: &[read("file", Text), read("secret", Text)], sections: &[] };

static TOKEN: Table = Table {
    keys: &[read("handle", Text), read("slot", Number), read("module", Text), read("pin", Text)],
    sections: &[],
};

const fn read(name: &'static str, kind: Kind) -> Key {
    Key { name: Name::Exact(name), kind, support: Support::Read, honoured: &[], kernel_only: &[] }
}

const fn kernel(name: &'static str, kind: Kind) -> Key {
    Key { support: Support::Kernel, ..read(name, kind) }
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

    const fn kernel_only(self, kernel_only: &'static [&'static str]) -> Self {
        Self { kernel_only, ..self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_gives_every_key_its_true_status() {
        let rows = include_str!("../../../../docs/keys.md").lines();
        let rows =
            Vec::from_iter(rows.map(|row| Vec::from_iter(row.split('|').skip(1).map(str::trim))));
        let tables = [
            ("connection", &CONNECTION),
            ("local", &LOCAL),
            ("remote", &REMOTE),
            ("cert,", &CERTIFICATE),
            ("child", &CHILD),
            ("pool", &POOL),
            ("authority", &AUTHORITY),
            ("secrets: ike", &SHARED_SECRET),
            ("secrets: ppk", &PPK_SECRET),
            ("secrets: private", &PASSPHRASE),
            ("secrets: token", &TOKEN),
        ];
        for (section, table) in tables {
            for key in table.keys {
                let (Name::Exact(name) | Name::Prefix(name)) = key.name else { continue };
                let is_its = |row: &&Vec<&str>| {
                    row.len() > 5
                        && row[0].starts_with(section)
                        && row[1].contains(&format!("`{name}`"))
                };
                let status = match key.support {
                    Support::Read => "works",
                    Support::Kernel => "xfrm",
                    Support::Ignored(_) => "ignored",
                    Support::Essential(_) => "refused",
                };
                assert_eq!(
                    rows.iter().find(is_its).map(|row| row[2]),
                    Some(status),
                    "{section} {name}"
                );
            }
        }
    }
}
