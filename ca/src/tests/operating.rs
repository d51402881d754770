//! What an operator can and cannot have done.

use std::collections::HashSet;
use std::sync::{Arc, Condvar, Mutex};
use std::thread::{self, ThreadId};
use std::time::Duration;

use cygnet_pki::{
    CertificateBuilder, CrlBuilder, CrlEntry, DistributionPoint, KeySpec, Oid, PrivateKey,
    PublicKey, RevocationReason, SignatureScheme, Signer,
};

use super::{Lab, client, content, new_key, refused, serial};
use crate::store::{Place, Store, audit};
use crate::{Ca, DAY, Error, Foundation, Founding, Issuer, Order, Profile, Records, now};

#[test]
fn each_profile_has_its_purposes_and_leads_to_the_service() {
    let lab = Lab::new();
    for (profile, purposes) in [
        (Profile::Gateway, &[Oid::SERVER_AUTH, Oid::IKE_INTERMEDIATE][..]),
        (Profile::Client, &[Oid::CLIENT_AUTH]),
        (Profile::Server, &[Oid::SERVER_AUTH]),
        (Profile::Ocsp, &[Oid::OCSP_SIGNING]),
        (Profile::SubCa, &[]),
    ] {
        let issued = lab.order(&Order::new("a.example.org".into(), profile), &new_key()).unwrap();
        let (extensions, is_ca) = (issued.extensions(), profile == Profile::SubCa);
        assert_eq!(extensions.extended_key_usage, purposes);
        assert_eq!((issued.is_ca(), extensions.path_len), (is_ca, is_ca.then_some(0)));
        assert_eq!(extensions.ocsp_no_check, profile == Profile::Ocsp);
        if profile != Profile::Ocsp {
            let point = DistributionPoint::new("http://ca.test/ca.crl".to_owned());
            assert_eq!(extensions.distribution_points, [point]);
            assert_eq!(extensions.ocsp_uris, ["http://ca.test/ocsp"]);
        }
    }
}

#[test]
fn a_ca_gives_no_more_than_it_has() {
    let key = Arc::new(new_key());
    let mut ca = content("CN=CA", &key).ca(Some(0));
    let lab = Lab::of(ca.self_sign(&*key).unwrap(), key.clone());
    assert_eq!(lab.issue("a").not_after(), ca.not_after);
    refused(lab.order(&Order::new("b".into(), Profile::SubCa), &new_key()), "path length");
    let weak = PrivateKey::generate(KeySpec::Rsa(1024)).unwrap();
    refused(lab.order(&client("c"), &weak), "is weak");
    let again = Ca::open(lab.issuer.ca.folder().clone(), String::new()).unwrap();
    refused(Issuer::new(again, Arc::new(weak), true), "does not belong");

    ca.not_after = now().plus_seconds(-1);
    let expired = Lab::of(ca.self_sign(&*key).unwrap(), key);
    refused(expired.order(&client("a"), &new_key()), "the CA expired");
}

#[test]
fn a_successor_keeps_its_constraints_or_is_not_issued() {
    let lab = Lab::new();
    let renew = |old| lab.issuer.renew(&serial(old), None, None, false);
    let bound = lab.imported(|it| {
        *it = it.clone().ca(None);
        it.extensions.permitted_names = vec!["example.org".parse().unwrap()];
        it.extensions.excluded_names = vec!["vpn.example.org".parse().unwrap()];
        it.extensions.require_explicit_policy = Some(0);
    });
    let new = renew(&bound).unwrap().certificate;
    let [old, new] = [&bound, &new].map(|it| it.extensions());
    assert_eq!(
        (&new.permitted_names, &new.excluded_names, new.require_explicit_policy),
        (&old.permitted_names, &old.excluded_names, Some(0))
    );
    let odd = lab.imported(|it| it.extensions.unknown_critical = vec!["1.2.3".parse().unwrap()]);
    refused(renew(&odd), "cannot be carried over");
    lab.revoke(&bound, RevocationReason::CertificateHold);
    refused(renew(&bound), "is revoked");
    lab.sql("UPDATE certificates SET profile = 'service'");
    refused(renew(&odd), "is the service's own");
}

#[test]
fn only_a_hold_is_undone() {
    let (lab, key) = (Lab::new(), new_key());
    let [first, _] = [(); 2].map(|()| lab.order(&client("a"), &key).unwrap());
    lab.revoke(&first, RevocationReason::KeyCompromise);
    let (ca, hold) = (&lab.issuer.ca, RevocationReason::CertificateHold);
    assert!(ca.revoke("a", hold).unwrap().0.is_empty());
    let mut crl = CrlBuilder::new(now(), now());
    crl.entries = vec![CrlEntry::new(first.serial().clone(), now(), hold)];
    let crls = vec![crl.sign(ca.certificate(), &*lab.issuer.key).unwrap()];
    assert_eq!(ca.import(&Records { crls, ..Records::default() }).unwrap(), (0, 0));
    refused(ca.release("a"), "is not on hold");
}

#[test]
fn nothing_of_a_namesake_is_imported_or_taken_as_a_root() {
    let (lab, key) = (Lab::new(), new_key());
    let namesake = content("CN=CA", &key).ca(None).self_sign(&key).unwrap();
    let certificates = vec![content("CN=a", &key).sign(&namesake, &key).unwrap()];
    let crls = vec![CrlBuilder::new(now(), now()).sign(&namesake, &key).unwrap()];
    let ca = &lab.issuer.ca;
    refused(ca.import(&Records { certificates, ..Records::default() }), "was not issued by");
    refused(ca.import(&Records { crls, ..Records::default() }), "was not signed by");

    let folder = crate::Folder::new(ca.folder().file("lower"));
    let founding = Founding { folder, url: None, database: None, password: None, actor: "".into() };
    let found = |chain| {
        founding.complete(Foundation { chain, key: None, keyid: None, records: Records::default() })
    };
    let lower = lab.foreign(|it: &mut CertificateBuilder| *it = it.clone().ca(None));
    refused(found(vec![lower, namesake]), "was not issued by");
    refused(found(vec![lab.foreign(|_| {})]), "issue it as a CA");
}

#[test]
fn the_crl_is_signed_again_at_each_change_and_after_a_day() {
    let lab = Lab::new();
    let (carol, first) = (lab.issue("carol"), lab.issuer.crl().unwrap());
    assert_eq!(lab.issuer.crl().unwrap().der(), first.der());
    lab.sql(&format!("UPDATE authority SET crl_date = crl_date - {DAY}"));
    let second = lab.issuer.crl().unwrap();
    assert!(second.number() > first.number());
    lab.revoke(&carol, RevocationReason::Unspecified);
    let third = lab.issuer.crl().unwrap();
    assert!(third.number() > second.number() && third.entry_count() == 1);
}

#[test]
fn an_older_store_is_migrated_when_it_is_opened() {
    let lab = Lab::new();
    let path = lab.issuer.ca.folder().file("old.db");
    let version_0 =
        "CREATE TABLE schema_version (version BIGINT); INSERT INTO schema_version VALUES (0)";
    rusqlite::Connection::open(&path).unwrap().execute_batch(version_0).unwrap();
    for _ in 0..2 {
        Store::open(Place::File(path.clone())).unwrap().read(audit::all).unwrap();
    }
}

#[test]
fn a_batch_is_signed_on_all_cores() {
    /// Signs only when each core has a thread in it.
    struct Meeting(PrivateKey, Mutex<HashSet<ThreadId>>, Condvar);

    fn cores() -> usize {
        thread::available_parallelism().unwrap().get()
    }

    impl Signer for Meeting {
        fn public_key(&self) -> &PublicKey {
            self.0.public_key()
        }

        fn sign(
            &self,
            scheme: SignatureScheme,
            message: &[u8],
        ) -> Result<Vec<u8>, cygnet_pki::Error> {
            let mut present = self.1.lock().unwrap();
            present.insert(thread::current().id());
            self.2.notify_all();
            let patience = Duration::from_secs(30);
            let waited = self.2.wait_timeout_while(present, patience, |all| all.len() < cores());
            assert!(!waited.unwrap().1.timed_out());
            self.0.sign(scheme, message)
        }
    }

    let key = new_key();
    let ca = content("CN=CA", &key).ca(None).self_sign(&key).unwrap();
    let lab = Lab::of(ca, Arc::new(Meeting(key, Mutex::default(), Condvar::new())));
    lab.issuer
        .issue_batch(&client("a"), cores(), KeySpec::Ed25519, |_| Ok::<_, Error>(()))
        .unwrap();
    assert_eq!(lab.issuer.ca.records().unwrap().len(), cores());
}
