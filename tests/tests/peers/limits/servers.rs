//! What a server can do to our clients.

use std::time::Duration;

use cygnet_tests::{Credential, Host, Scratch, Script, Test, Turn, built, tests};

use super::{LONG, NEED, PRLIMIT, SMALL, nested};

pub(super) fn tests() -> Vec<Test> {
    tests!(&[&Host::NEEDS[..], &[NEED]].concat() => endless_slow_long_and_deep_answers_are_refused)
}

fn endless_slow_long_and_deep_answers_are_refused() {
    const CHAIN: &str = "application/x-x509-ca-ra-cert";
    let (host, desk) = (Host::new(), Scratch::new());
    let _server =
        Script::start(&host, 80, |request| match request.target.split(['/', '?']).nth(1) {
            Some("endless") => Turn::Stream(1 << 16, Duration::ZERO),
            Some("slow") => Turn::Stream(1, Duration::from_secs(60)),
            Some("long") => Turn::typed(CHAIN, LONG),
            Some("deep") => Turn::typed(CHAIN, nested(10_000)),
            _ => Turn::typed(CHAIN, nested(100_000)),
        });
    let root = Credential::root("Root", Credential::ANY_KEY);
    desk.write("ca.pem", &root.certificate);
    let verify = "--verify --cacert ca.pem --online --revocation strict --fetch-timeout 1 --max-crl-size 8 --in";
    for (path, [crl, ocsp, scep]) in [
        ("endless", ["larger than the limit"; 3]),
        ("slow", ["sends too slowly"; 3]),
        ("long", ["truncated"; 3]),
        ("deep", ["of an unknown kind", "invalid length", "of an unknown kind"]),
        ("deeper", ["of an unknown kind", "larger than the limit", "of an unknown kind"]),
    ] {
        for flag in ["crl", "ocsp"] {
            let flags = format!("--{flag} http://127.0.0.1/{path}");
            desk.write(flag, root.issue("leaf", Credential::ANY_KEY, &flags).certificate);
        }
        for (line, why) in [
            (format!("{verify} crl"), crl),
            (format!("{verify} ocsp"), ocsp),
            (format!("--scepca --timeout 1 --url http://127.0.0.1/{path}"), scep),
        ] {
            let capped = host.program(PRLIMIT).line(SMALL).arg(built("pki")).line(&line);
            let capped = capped.current_dir(desk.path("")).env("no_proxy", "*");
            capped.env("XDG_CACHE_HOME", desk.path("cache")).fails().says(why);
        }
    }
}
