//! Who may put a peer into a group.

use super::*;

const AUTHORITY: &str = "aa.example.org";

fn for_admins(site: &Site, rules: &str) -> Config {
    site.config(&format!("c {{ remote {{ groups = admins\n {rules} }} }}"))
}

#[test]
fn only_a_current_word_of_a_known_authority_about_the_group_counts() {
    let site = Site::new();
    let staff = site.root.issue("Staff");
    let [authority, forger, carol] = [AUTHORITY, AUTHORITY, CAROL].map(|name| staff.issue(name));
    site.put("x509aa/aa", &[&authority, &staff]);
    for (issuer, group, until, why) in [
        (&authority, "guests", now(), "has only the groups"),
        (&authority, "admins", now().plus_seconds(-1), "is valid only from"),
        (&forger, "admins", now(), "was not signed by"),
        (&staff, "admins", now(), "is not in x509aa/"),
    ] {
        site.enrol(issuer, &carol, group, until);
        is_refused(judge(&for_admins(&site, ""), &[&carol, &staff]), why);
    }
}

#[test]
fn a_membership_lasts_no_longer_than_its_authority_is_trusted() {
    let site = Site::new();
    let (staff, soon) = (site.root.issue("Staff"), now().plus_seconds(60));
    let (authority, carol) =
        (staff.issue_with(AUTHORITY, |it| it.not_after = soon), site.root.issue(CAROL));
    site.put("x509ca/staff", &[&staff]);
    site.put("x509aa/aa", &[&authority]);
    site.publish_crl(&site.root, &[]);
    site.enrol(&authority, &carol, "admins", now().plus_seconds(DAY));
    let (name, chain) = (CAROL.parse().unwrap(), [carol.certificate.clone()]);
    let admitted = admit(&for_admins(&site, ""), &Applicant::new(&name, &chain), now()).unwrap();
    assert_eq!(admitted.proof.membership.unwrap().until, soon);
    let verdict = |rules| judge(&for_admins(&site, rules), &[&carol]);
    is_refused(verdict("revocation = strict"), "there is no CRL from \"CN=Staff\"");
    site.publish_crl(&staff, &[&authority]);
    is_refused(verdict(""), "was revoked on");
}

#[test]
fn an_authority_whose_chain_is_missing_does_not_speak_for_every_root() {
    let site = Site::new();
    let staff = site.root.issue("Staff");
    let carol = staff.issue(CAROL);
    let verdict = |authority: Holder, rules| {
        site.put("x509aa/aa", &[&authority]);
        site.enrol(&authority, &carol, "admins", now());
        judge(&for_admins(&site, rules), &[&carol, &staff])
    };
    let orphan = || Holder::root("Partner").issue(AUTHORITY);
    is_refused(verdict(orphan(), ""), "has no chain to its root");
    assert!(verdict(orphan(), "cacerts = root").is_ok());
    assert!(verdict(Holder::root(AUTHORITY), "").is_ok());
    assert!(verdict(staff.issue(AUTHORITY), "").is_ok());
}
