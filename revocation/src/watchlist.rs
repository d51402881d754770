//! The chains of connected peers, indexed by all that can end their trust.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::hash::Hash;

use cygnet_pki::{Certificate, Crl, Serial, Time, VerifiedChain};

use crate::source::SourceId;
use crate::{Change, Subscription};

/// Finds the peers that an event may concern, without looking at the others. Only a validator can
/// tell what becomes of them.
pub struct Watchlist<K> {
    peers: HashMap<K, (VerifiedChain, Subscription)>,
    by_certificate: HashMap<Certificate, HashSet<K>>,
    by_serial: HashMap<Serial, Vec<Certificate>>,
    by_source: HashMap<SourceId, HashSet<K>>,
    by_expiry: BTreeSet<(Time, K)>,
}

impl<K: Copy + Hash + Ord> Watchlist<K> {
    /// Watches `peer`, in place of what was watched for it. Returns whether that was different.
    pub fn insert(&mut self, peer: K, chain: VerifiedChain, subscription: Subscription) -> bool {
        let is_same = self.peers.get(&peer).is_some_and(|(known, sources)| {
            known.certificates() == chain.certificates() && *sources == subscription
        });
        self.remove(peer);
        for certificate in chain.certificates() {
            let holders = self.by_certificate.entry(certificate.clone()).or_default();
            if holders.is_empty() {
                let namesakes = self.by_serial.entry(certificate.serial().clone());
                namesakes.or_insert_with(|| Vec::with_capacity(1)).push(certificate.clone());
            }
            holders.insert(peer);
        }
        for source in &subscription.0 {
            self.by_source.entry(source.id).or_default().insert(peer);
        }
        self.by_expiry.insert((chain.not_after(), peer));
        self.peers.insert(peer, (chain, subscription));
        !is_same
    }

    /// Stops watching `peer`.
    pub fn remove(&mut self, peer: K) {
        let Some((chain, subscription)) = self.peers.remove(&peer) else { return };
        for certificate in chain.certificates() {
            unlist(&mut self.by_certificate, certificate, peer);
            if !self.by_certificate.contains_key(certificate)
                && let Some(namesakes) = self.by_serial.get_mut(certificate.serial())
            {
                namesakes.retain(|other| other != certificate);
                if namesakes.is_empty() {
                    self.by_serial.remove(certificate.serial());
                }
            }
        }
        subscription.0.iter().for_each(|source| unlist(&mut self.by_source, &source.id, peer));
        self.by_expiry.remove(&(chain.not_after(), peer));
    }

    /// The chain that is watched for `peer`.
    pub fn chain(&self, peer: K) -> Option<&VerifiedChain> {
        self.peers.get(&peer).map(|(chain, _)| chain)
    }

    /// What the status of `peer` rests on.
    pub fn subscription(&self, peer: K) -> Option<&Subscription> {
        self.peers.get(&peer).map(|(_, subscription)| subscription)
    }

    /// The peers that news from a source may concern.
    pub fn affected_by(&self, change: &Change) -> HashSet<K> {
        let subscribers = change.source.and_then(|source| self.by_source.get(&source));
        let listed = change.new_crls.iter().flat_map(|crl| self.listed_in(crl));
        subscribers.into_iter().flatten().copied().chain(listed).collect()
    }

    /// The peers with a certificate that `crl` mentions. It should have its index built.
    pub fn listed_in(&self, crl: &Crl) -> HashSet<K> {
        let candidates: Vec<_> = if crl.entry_count() < self.by_serial.len() {
            crl.entries().filter_map(|entry| self.by_serial.get(&entry.serial)).collect()
        } else {
            self.by_serial.values().collect()
        };
        let listed = candidates.into_iter().flatten().filter(|held| crl.mentions(held));
        listed.flat_map(|held| self.holders_of(held)).collect()
    }

    /// The peers with a certificate from the issuer of `crl`. This looks at all certificates.
    pub fn covered_by<'a>(&'a self, crl: &'a Crl) -> impl Iterator<Item = K> {
        let all = self.by_certificate.iter();
        all.filter(|(held, _)| crl.is_from_issuer_of(held)).flat_map(|(_, peers)| peers).copied()
    }

    /// The peers for which anything is fetched, some more than once.
    pub fn subscribers(&self) -> impl Iterator<Item = K> {
        self.by_source.values().flatten().copied()
    }

    /// The peers with `certificate` in their chain.
    pub fn holders_of(&self, certificate: &Certificate) -> impl Iterator<Item = K> + use<'_, K> {
        self.by_certificate.get(certificate).into_iter().flatten().copied()
    }

    /// The peers whose chain has expired by `now`. Each is given once.
    pub fn take_expired(&mut self, now: Time) -> Vec<K> {
        let mut expired = Vec::new();
        while self.by_expiry.first().is_some_and(|(last_second, _)| *last_second < now) {
            expired.extend(self.by_expiry.pop_first().map(|(_, peer)| peer));
        }
        expired
    }
}

impl<K> Default for Watchlist<K> {
    fn default() -> Self {
        let (peers, by_certificate, by_serial, by_source, by_expiry) = Default::default();
        Self { peers, by_certificate, by_serial, by_source, by_expiry }
    }
}

fn unlist<T: Eq + Hash, K: Eq + Hash>(index: &mut HashMap<T, HashSet<K>>, key: &T, peer: K) {
    if index.get_mut(key).is_some_and(|peers| peers.remove(&peer) && peers.is_empty()) {
        index.remove(key);
    }
}

#[cfg(test)]
mod tests {
    use cygnet_pki::{
        CertificateBuilder, CrlBuilder, CrlEntry, KeySpec, PrivateKey, RevocationReason, Signer,
        TrustStore, Validator,
    };

    use super::*;

    #[test]
    fn only_the_peers_concerned_are_found() {
        let (key, at) = (PrivateKey::generate(KeySpec::Ed25519).unwrap(), Time::from_unix);
        let content = |name: &str, serial: u64| {
            let (name, public) = (name.parse().unwrap(), key.public_key().clone());
            let mut builder = CertificateBuilder::new(name, public, at(0), at(100 + serial as i64));
            builder.serial = Some(serial.into());
            builder
        };
        let cas = ["CN=A", "CN=B"].map(|name| content(name, 99).ca(None).self_sign(&key).unwrap());
        let (mut store, mut list) = (TrustStore::new(), Watchlist::default());
        cas.iter().for_each(|ca| store.add_ca(ca.clone()));
        // Peers 1 to 5 are under A. Peers 11 to 15 have the same serial numbers under B.
        for peer in (1..=5).chain(11..=15) {
            let leaf = content("CN=peer", peer % 10).sign(&cas[peer as usize / 10], &key).unwrap();
            let chain = Validator::new(&store, at(0)).verify(&leaf).unwrap();
            list.insert(peer, chain, Subscription::default());
        }
        let crl = |serials: &[u64]| {
            let entry = |&n: &u64| CrlEntry::new(n.into(), at(0), RevocationReason::Unspecified);
            let mut builder = CrlBuilder::new(at(0), at(9));
            builder.entries = serials.iter().map(entry).collect();
            builder.sign(&cas[0], &key).unwrap()
        };
        assert_eq!(list.listed_in(&crl(&[2, 7])), [2].into());
        assert_eq!(list.listed_in(&crl(&Vec::from_iter(4..50))), [4, 5].into());
        assert_eq!(HashSet::from_iter(list.holders_of(&cas[1])), HashSet::<_>::from_iter(11..=15));
        assert_eq!((list.take_expired(at(102)), list.take_expired(at(102))), (vec![1, 11], vec![]));

        (1..=15).for_each(|peer| list.remove(peer));
        assert!(list.by_serial.is_empty() && list.by_expiry.is_empty());
    }
}
