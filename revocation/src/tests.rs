//! What a checker makes of answers over time, from a server on a port of its own.

use std::sync::{Arc, Mutex};
use std::{fs, thread};

use cygnet_ocsp::{CertId, Request, Responder, Status};
use cygnet_pki::RevocationPolicy::{Relaxed, Strict};
use cygnet_pki::{
    Certificate, CertificateBuilder, Crl, DistributionPoint, Hash, Oid, RevocationPolicy,
    RevocationReason, Time, TrustStore, Validator,
};
use cygnet_testkit::{Holder, content, serve};

use crate::source::Target;
use crate::{Authorities, Checked, Checker, Settings, crl, disk, lock, now};

const REVOKED: Status = Status::Revoked(Time::MIN, RevocationReason::KeyCompromise);
const ON_HOLD: Status = Status::Revoked(Time::MIN, RevocationReason::CertificateHold);
const NO_STATUS: &str = "has no revocation status";

fn numbered_crl(ca: &Holder, number: u64, revoked: &[&Certificate]) -> Crl {
    ca.crl(revoked, |crl| (crl.number, crl.this_update) = (Some(number.into()), now()))
}

/// A CA, its server, and a checker that trusts it.
struct Lab {
    ca: Holder,
    store: TrustStore,
    authorities: Authorities,
    checker: Checker,
    uri: String,
    /// What the server sends to every request.
    reply: Arc<Mutex<Vec<u8>>>,
}

impl Lab {
    fn new(settings: Settings) -> Self {
        let (ca, mut store) = (Holder::root("CN=CA"), TrustStore::new());
        store.add_ca(ca.certificate.clone());
        let ((checker, _), reply) =
            (Checker::start(settings).unwrap(), Arc::<Mutex<Vec<u8>>>::default());
        let uri = serve({
            let reply = Arc::clone(&reply);
            move || lock(&reply).clone()
        });
        Self { ca, store, authorities: Authorities::default(), checker, uri, reply }
    }

    /// A certificate of `ca` with the serial number 1, which names the server as its responder.
    fn leaf_of(&self, ca: &Holder) -> Certificate {
        let edit = |leaf: &mut CertificateBuilder| {
            (leaf.serial, leaf.extensions.ocsp_uris) = (Some(1.into()), vec![self.uri.clone()]);
        };
        ca.issue_with("CN=carol", edit).certificate
    }

    /// Serves an answer about `about`. Without a `lifetime`, each check asks again.
    fn say(
        &self,
        signer: &Holder,
        about: &Certificate,
        said: (Status, Time),
        lifetime: Option<i64>,
    ) {
        let mut responder = Responder::new(&signer.certificate, &signer.key);
        responder.lifetime = lifetime;
        let request = Request::new(CertId::new(about, &self.ca.certificate, Hash::Sha1), None);
        *lock(&self.reply) = responder.respond(&request, said.1, |_| said.0).unwrap();
    }

    fn verdict(&self, leaf: &Certificate, policy: RevocationPolicy) -> String {
        let validator = Validator::new(&self.store, now()).revocation(policy);
        text(self.checker.verify(&validator, leaf, &self.authorities))
    }

    #[track_caller]
    fn expect(&self, leaf: &Certificate, expected: &str) {
        let verdict = self.verdict(leaf, Strict);
        assert!(verdict.contains(expected), "{verdict}");
    }
}

fn text(checked: Checked) -> String {
    checked.verdict.map_or_else(|why| why.to_string(), |_| "accepted".into())
}

#[test]
fn only_a_later_good_ends_a_hold_and_nothing_ends_a_revocation() {
    for (first, second, seconds_later, expected) in [
        (ON_HOLD, Status::Good, 1, "accepted"),
        (ON_HOLD, Status::Good, 0, "certificate hold"),
        (ON_HOLD, Status::Good, -1, "certificate hold"),
        (ON_HOLD, Status::Unknown, 1, "certificate hold"),
        (REVOKED, Status::Good, 1, "key compromise"),
        (Status::Good, Status::Unknown, 1, NO_STATUS),
    ] {
        let (lab, began) = (Lab::new(Settings::default()), now());
        let leaf = lab.leaf_of(&lab.ca);
        lab.say(&lab.ca, &leaf, (first, began), None);
        lab.expect(&leaf, if first == Status::Good { "accepted" } else { "was revoked" });
        lab.say(&lab.ca, &leaf, (second, began.plus_seconds(seconds_later)), None);
        // Nothing but a purge has a final answer looked at again.
        if first == REVOKED {
            let attempts = lab.checker.generation();
            lab.checker.purge_answers();
            while lab.checker.generation() == attempts {
                thread::sleep(std::time::Duration::from_millis(1));
            }
        }
        lab.expect(&leaf, expected);
    }
}

#[test]
fn a_good_answer_that_is_held_counts_only_until_it_lapses() {
    let lab = Lab::new(Settings::default());
    let leaf = lab.leaf_of(&lab.ca);
    lab.say(&lab.ca, &leaf, (Status::Good, now()), Some(600));
    lab.expect(&leaf, "accepted");
    let later = Validator::new(&lab.store, now().plus_seconds(601)).revocation(Strict);
    let verdict = text(lab.checker.review().verify(&later, &leaf, &lab.authorities).unwrap());
    assert!(verdict.contains(NO_STATUS), "{verdict}");
}

#[test]
fn a_good_answer_is_not_lent_to_a_namesake_of_the_ca() {
    let (mut lab, namesake) = (Lab::new(Settings::default()), Holder::root("CN=CA"));
    lab.store.add_ca(namesake.certificate.clone());
    let leaf = lab.leaf_of(&lab.ca);
    lab.say(&lab.ca, &leaf, (Status::Good, now()), Some(600));
    lab.expect(&leaf, "accepted");
    lab.expect(&lab.leaf_of(&namesake), NO_STATUS);
}

#[test]
fn a_good_answer_goes_with_the_trust_in_its_signer() {
    let (mut lab, signer) = (Lab::new(Settings::default()), Holder::root("CN=OCSP"));
    let leaf = lab.leaf_of(&lab.ca);
    lab.say(&signer, &leaf, (Status::Good, now()), Some(600));
    lab.authorities.add_ocsp_signer(signer.certificate);
    lab.expect(&leaf, "accepted");
    lab.authorities = Authorities::default();
    lab.expect(&leaf, NO_STATUS);
}

#[test]
fn a_revoked_delegate_revokes_nobody() {
    let mut lab = Lab::new(Settings::default());
    let delegate = lab.ca.issue_with("CN=OCSP", |delegate| {
        delegate.extensions.extended_key_usage = vec![Oid::OCSP_SIGNING];
    });
    let leaf = lab.leaf_of(&lab.ca);
    lab.say(&delegate, &leaf, (REVOKED, now()), None);
    lab.store.add_crl(numbered_crl(&lab.ca, 1, &[&delegate.certificate]));
    lab.expect(&leaf, "accepted");
}

#[test]
fn the_cache_on_disk_revokes_but_never_vouches() {
    for (status, expected) in [(REVOKED, "was revoked"), (Status::Good, NO_STATUS)] {
        let folder = tempfile::tempdir().unwrap();
        let settings = Settings { cache_dir: Some(folder.path().into()), ..Settings::default() };
        let lab = Lab::new(settings.clone());
        let (leaf, validator) = (lab.leaf_of(&lab.ca), Validator::new(&lab.store, now()));
        let target = Target::status_of(&validator.links(&validator.verify(&leaf).unwrap())[0]);
        lab.say(&lab.ca, &leaf, (status, now()), Some(600));
        let response = std::mem::take(&mut *lock(&lab.reply));
        fs::write(disk::path_of(&settings, &target).unwrap(), response).unwrap();
        lab.expect(&leaf, expected);
    }
}

#[test]
fn a_fetched_crl_revokes_also_those_that_do_not_name_its_uri() {
    let lab = Lab::new(Settings::default());
    let points = vec![DistributionPoint::new(&lab.uri)];
    let carol = lab.ca.issue_with("CN=carol", |it| it.extensions.distribution_points = points);
    let dave = lab.ca.issue("CN=dave");
    *lock(&lab.reply) = numbered_crl(&lab.ca, 1, &[&dave.certificate]).der().into();
    lab.expect(&carol.certificate, "accepted");
    assert!(lab.verdict(&dave.certificate, Relaxed).contains("was revoked"));
}

#[test]
fn no_crl_displaces_that_of_another_key_or_name() {
    let (ca, namesake) = (Holder::root("CN=CA"), Holder::root("CN=CA"));
    let (mut shelf, first) = (crl::Shelf::default(), numbered_crl(&ca, 1, &[]));
    let renamed = Holder::root_with("CN=Other", ca.key);
    shelf.offer(first, ca.certificate.public_key(), now()).unwrap();
    for other in [namesake, renamed] {
        shelf.offer(numbered_crl(&other, 2, &[]), other.certificate.public_key(), now()).unwrap();
    }
    assert_eq!(shelf.iter().count(), 3);
}

#[test]
fn a_chain_that_was_not_looked_up_for_lack_of_work_is_not_accepted() {
    let mut lab = Lab::new(Settings::default());
    let issuing = Holder::root("CN=Issuing");
    let mut cross = content("CN=Issuing", &issuing.key).ca(None);
    let folder = tempfile::tempdir().unwrap();
    // Each root revokes its cross-certificate, in a CRL that is known only once it is fetched.
    for number in 0..=crate::limits::MAX_CHAINS {
        let root = Holder::root(&format!("CN={number}"));
        cross.serial = Some((number as u64).into());
        let certificate = cross.sign(&root.certificate, &root.key).unwrap();
        let file = folder.path().join(number.to_string());
        fs::write(&file, numbered_crl(&root, 1, &[&certificate]).der()).unwrap();
        lab.authorities.add_crl_uri(&root.certificate, &format!("file://{}", file.display()));
        [root.certificate, certificate].into_iter().for_each(|ca| lab.store.add_ca(ca));
    }
    let verdict = lab.verdict(&issuing.issue("CN=eve").certificate, Relaxed);
    assert!(verdict.contains("\"CN=Issuing\" was revoked"), "{verdict}");
}

#[test]
fn a_stranger_cannot_have_a_file_read_as_its_issuer() {
    let lab = Lab::new(Settings { fetch_intermediates: true, ..Settings::default() });
    let issuing = lab.ca.issue_with("CN=Issuing", |ca| *ca = ca.clone().ca(None));
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, issuing.certificate.der()).unwrap();
    let uris = vec![format!("file://{}", file.path().display())];
    let leaf = issuing.issue_with("CN=eve", |leaf| leaf.extensions.ca_issuer_uris = uris);
    lab.expect(&leaf.certificate, "which is not a trusted CA");
}
