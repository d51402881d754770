//! NIST's path validation suite through `pki --verify`, each invalid case for its own reason.

use std::fs;

use cygnet_tests::{Need, Program, Test, built, test_data, tests};

pub(super) fn tests() -> Vec<Test> {
    tests!(&[Need::TestData] => all_249_cases_get_nists_verdict, a_wrong_dsa_signature_is_refused)
}

/// The cases, or sections ending in a dot, that fail with a message. The first match counts.
const REASONS: &[(&str, &str)] = &[
    ("4.1.2", "the CA certificate .. has a bad signature"),
    ("4.1.", "the certificate .. has a bad signature"),
    ("4.2.1", "the CA certificate .. is not valid before"),
    ("4.2.2", "the certificate .. is not valid before"),
    ("4.2.5", "the CA certificate .. expired on"),
    ("4.2.", "the certificate .. expired on"),
    ("4.3.", "which is not a trusted CA"),
    ("4.4.1 4.4.5 4.4.6", "there is no CRL from"),
    ("4.4.2", "the CA certificate .. was revoked"),
    ("4.4.4", "the CRL from .. has a bad signature"),
    ("4.4.8 4.4.9 4.4.10", "CRL .. the unknown critical extension"),
    ("4.4.11 4.4.12 4.15.10", "the CRL expired on"),
    ("4.4.21", "the CRL's signer is not trusted .. was revoked"),
    ("4.5.8 4.6.1 4.6.2 4.6.3", "is not a CA"),
    ("4.6.", "allows a path length of"),
    ("4.7.1 4.7.2", "has a key usage without keyCertSign"),
    ("4.7.", "lacks cRLSign"),
    ("4.10.7 4.10.8", "has a policy mapping with anyPolicy"),
    ("4.8. 4.9. 4.10. 4.11. 4.12.", "has no acceptable certificate policy"),
    ("4.13.7 4.13.8 4.13.9 4.13.10 4.13.15 4.13.16 4.13.17", "distinguished name .. exclude"),
    ("4.13.22 4.13.24 4.13.28 4.13.29", "mail address .. do not permit"),
    ("4.13.26", "mail address .. exclude"),
    ("4.13.31 4.13.38", "host name .. do not permit"),
    ("4.13.33", "host name .. exclude"),
    ("4.13.35", "URI .. do not permit"),
    ("4.13.37", "URI .. exclude"),
    ("4.13.", "distinguished name .. do not permit"),
    ("4.14.3 4.14.8 4.14.9 4.14.11 4.14.12 4.14.14 4.14.27 4.14.35", "has it in its scope"),
    ("4.14.17", "only some revocation reasons"),
    ("4.14.26", "there is no CRL from"),
    ("4.15.1", "there is only a delta CRL"),
    ("4.4. 4.5. 4.14. 4.15.", "the certificate .. was revoked"),
    ("4.16.2", "has the unknown critical extension"),
];

fn all_249_cases_get_nists_verdict() {
    let table = fs::read_to_string(test_data("pkits/cases.tsv")).unwrap();
    let cases = Vec::from_iter(table.lines().skip(1));
    assert_eq!(cases.len(), 249);
    let wrong = Vec::from_iter(cases.into_iter().filter_map(mistake));
    assert!(wrong.is_empty(), "{} wrong:\n{}", wrong.len(), wrong.join("\n"));
}

/// NIST's own case for this is refused before any DSA is computed.
fn a_wrong_dsa_signature_is_refused() {
    let verify = |leaf: &[u8]| {
        Program::new(built("pki"))
            .current_dir(test_data("pkits/certs"))
            .line("--verify --allow-legacy --at 2020-01-01 --untrusted DSACACert.crt")
            .line("--cacert TrustAnchorRootCertificate.crt")
            .stdin(leaf)
    };
    let mut leaf = fs::read(test_data("pkits/certs/ValidDSASignaturesTest4EE.crt")).unwrap();
    verify(&leaf).succeeds();
    *leaf.last_mut().unwrap() ^= 1;
    verify(&leaf).fails().says("has a bad signature");
}

fn mistake(case: &str) -> Option<String> {
    let [id, expected, certificates, crls, policies, flags, title] =
        case.split('\t').collect::<Vec<_>>()[..]
    else {
        panic!("a case has seven columns: {case}");
    };
    let list = |column: &str| {
        Vec::from_iter(column.split(',').filter(|item| *item != "-").map(str::to_owned))
    };
    let certificates = list(certificates);
    let [anchor, between @ .., leaf] = &certificates[..] else { panic!("{id} has no chain") };
    let outcome = Program::new(built("pki"))
        .current_dir(test_data("pkits"))
        .line("--verify --revocation strict --allow-legacy --at 2020-01-01")
        .line(&format!("--cacert certs/{anchor}.crt --in certs/{leaf}.crt"))
        .args(between.iter().map(|name| format!("--untrusted=certs/{name}.crt")))
        .args(list(crls).iter().map(|name| format!("--crl=crls/{name}.crl")))
        .args(list(policies).iter().map(|oid| format!("--policy={oid}")))
        .args(list(flags).iter().map(|flag| format!("--{flag}")))
        .run();
    let explanation = outcome.stderr.lines().last().unwrap_or_default();
    let is_right = match expected {
        "valid" => outcome.code == Some(0) && outcome.text().contains("not revoked"),
        _ => outcome.code == Some(1) && has_in_order(explanation, reason_for(id)),
    };
    (!is_right).then(|| format!("{id} ({title}) should be {expected}: {explanation}"))
}

fn reason_for(id: &str) -> &'static str {
    let id = id.split('/').next().unwrap();
    let names_it = |name: &str| name == id || name.ends_with('.') && id.starts_with(name);
    let row = REASONS.iter().find(|(cases, _)| cases.split(' ').any(names_it));
    row.unwrap_or_else(|| panic!("no reason is listed for {id}")).1
}

fn has_in_order(text: &str, pattern: &str) -> bool {
    pattern.split(" .. ").try_fold(text, |rest, part| Some(rest.split_once(part)?.1)).is_some()
}
