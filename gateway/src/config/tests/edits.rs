//! An edit reads again only what it reaches, and must come to what a reading of everything does.

use proptest::prelude::*;

use super::*;
use crate::config::Usage::{Ca, EndEntity, OcspSigner};

const SECTIONS: &str = "
connections {
    a { pools = p }
    b { remote { cacerts = ../elsewhere/partner } }
    c { local { id = other.example.org } }
}
pools {
    p { addrs = 10.1.0.0/24 }
    q { addrs = 10.2.0.0/24 }
}
authorities {
    x { cacert = ../elsewhere/partner\n crl_uris = http://127.0.0.1/x }
    y { cacert = root\n ocsp_uris = http://127.0.0.1/y }
}
secrets {
    ike-1 { secret = one }
    eap-2 { secret = two }
}";

/// Each section under its own name and under its neighbour's, its removal, and each credential.
fn edits(site: &Site) -> Vec<Edit> {
    let (partner, other) = (Holder::root("Partner"), site.root.issue("other.example.org"));
    site.put("elsewhere/partner", &[&partner]);
    let (root, mut edits) = (site.load(SECTIONS).0.unwrap().root, vec![Edit::Clear]);
    for part in Part::ALL {
        let first = &root.shared_in(part.name()).next().unwrap().name;
        for section in root.shared_in(part.name()) {
            edits.push(Edit::Put(part, section.clone()));
            edits.push(Edit::Put(part, section.renamed(first, &section.at).into()));
            edits.push(Edit::Remove(part, section.name.clone()));
        }
    }
    let crl = |revoked| Loaded::Crl(cygnet_pki::Crl::from_der(partner.crl_der(revoked)).unwrap());
    let of = |usage, holder: &Holder| Loaded::Certificate(usage, holder.certificate.clone());
    let public =
        [crl(&[]), crl(&[&other]), of(Ca, &partner), of(OcspSigner, &other), of(EndEntity, &other)];
    edits.push(Edit::RemoveKey(other.certificate.public_key().key_id()));
    let all = public.into_iter().chain([Loaded::Key(Arc::new(other.key))]);
    edits.extend(all.map(|item| Edit::Add(vec![item])));
    edits
}

fn summary(config: &Config) -> Vec<String> {
    let (trust, anyone) = (&config.trust, "carol@example.org".parse().unwrap());
    let connections = config.connections.iter().map(|it| {
        let own_cas = Vec::from_iter(trust.own_cas(&it.remote));
        format!("{} {:?} {own_cas:?}", it.name, it.terms.as_ref().map(|it| it.local.keys.len()))
    });
    let mut unordered = Vec::from_iter(trust.store.cas().map(|it| format!("{it:?}")));
    unordered.extend(trust.store.crls().map(|it| format!("{it:?} {:?}", it.number())));
    unordered.extend(trust.requested().iter().map(|it| format!("{it:?}")));
    // The URIs, and the names of the OCSP signers.
    unordered
        .extend(format!("{:?}", trust.authorities).split('"').skip(1).step_by(2).map(String::from));
    unordered.sort();
    let secrets =
        [config.secrets.shared_keys(|_| false, &anyone), config.secrets.password_hashes(&anyone)];
    let secrets = secrets.iter().flatten().map(|it| hex::encode(it.expose()));
    let pools = config.pools.by_name.iter().map(|it| format!("{} {}", it.name, it.range));
    connections.chain(pools).chain(secrets).chain(unordered).collect()
}

#[test]
fn any_series_of_edits_comes_to_the_same_as_a_reload() {
    let site = Site::new();
    let (edits, empty) = (edits(&site), site.load("").0.unwrap());
    let series = prop::collection::vec(prop::sample::select(edits), 1..30);
    proptest!(ProptestConfig::with_cases(64), |(series in series)| {
        let mut config = empty.clone();
        for edit in series {
            config = config.edited(edit, now()).0.unwrap_or(config);
            let reloaded = config.edited(Edit::Reload, now()).0.unwrap();
            prop_assert_eq!(summary(&config), summary(&reloaded));
        }
    });
}

#[test]
fn a_file_that_has_just_gone_no_longer_stands_in_for_a_copy_from_the_socket() {
    let site = Site::new();
    let crl = site.root.crl_der(&[]);
    site.write("x509crl/root", &crl);
    let config = site.config("c { }");
    site.remove("x509crl/root");
    let add = Edit::Add(vec![Loaded::Crl(cygnet_pki::Crl::from_der(crl).unwrap())]);
    assert_eq!(config.edited(add, now()).0.unwrap().trust.store.crls().count(), 1);
}

#[test]
fn the_crl_in_a_named_file_outlasts_that_file_however_it_came_to_be_named() {
    let site = Site::new();
    let staff = site.root.issue("Staff");
    for text in
        ["connections { c { remote { cacerts = staff } } }", "authorities { a { cacert = staff } }"]
    {
        site.write("x509ca/staff", [staff.certificate.der(), &staff.crl_der(&[])].concat());
        let (filed, empty) = (site.load(text).0.unwrap(), site.load("").0.unwrap());
        let put =
            |part: Part| Some(Edit::Put(part, filed.root.shared_in(part.name()).next()?.clone()));
        let edited = empty.edited(Part::ALL.into_iter().find_map(put).unwrap(), now()).0.unwrap();
        site.remove("x509ca/staff");
        for config in [filed, edited] {
            let mut trust = Trust::clone(&config.trust);
            assert_eq!(trust.update(trust.list(), now()).len(), 1);
            assert_eq!(trust.store.crls().count(), 1, "{text}");
        }
    }
}

#[test]
fn a_folder_that_cannot_be_read_still_stands_in_for_a_copy_from_the_socket() {
    let site = Site::new();
    let config = site.config("c { }");
    std::fs::remove_dir_all(site.path("x509ca")).unwrap();
    std::os::unix::fs::symlink("nowhere", site.path("x509ca")).unwrap();
    let add = Edit::Add(vec![Loaded::Certificate(Ca, site.root.certificate.clone())]);
    assert!(config.edited(add, now()).0.is_none());
}

#[test]
fn a_file_is_no_longer_followed_when_its_connection_has_gone() {
    let site = Site::new();
    site.put("elsewhere/partner", &[&Holder::root("Partner")]);
    let config = site.config("c { remote { cacerts = ../elsewhere/partner } }");
    let config = config.edited(Edit::Remove(Part::Connections, "c".into()), now()).0.unwrap();
    site.remove("elsewhere/partner");
    assert!(config.trust.is_up_to(&config.trust.list()));
}
