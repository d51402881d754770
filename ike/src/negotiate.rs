//! Choosing algorithms from a peer's offers, and checking its choice from ours (RFC 7296 §3.3).

use crate::algorithm::{Transform, TransformId};
use crate::limits::MAX_OFFERED_PROPOSALS;
use crate::wire::{Offer, PROTOCOL_ESP, PROTOCOL_IKE};
use crate::{EspSuite, Failure, Group, IkeSuite, Proposal, ProposalMismatch, Protocol};

/// `spi` is empty in IKE_SA_INIT, and the new SA's in a rekeying.
pub(crate) fn offer_ike(proposals: &[Proposal], spi: &[u8]) -> Vec<Offer> {
    let offer = |(number, proposal): (u8, &Proposal)| Offer {
        number,
        protocol: PROTOCOL_IKE,
        spi: spi.to_vec(),
        transforms: ids(proposal.transforms()),
    };
    (1..).zip(proposals.iter().take(MAX_OFFERED_PROPOSALS)).map(offer).collect()
}

/// Whether a child SA can have a key exchange of its own.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pfs {
    /// In IKE_AUTH it cannot (RFC 7296 §1.2).
    Impossible,
    /// With the group of the KE payload, if there is one.
    Possible(Option<u16>),
}

pub(crate) fn offer_esp(proposals: &[Proposal], spi: u32, pfs: Pfs) -> Vec<Offer> {
    let offer = |(number, proposal): (u8, &Proposal)| {
        let mut transforms = ids(proposal.transforms());
        transforms.retain(|id| match id.kind {
            TransformId::GROUP => pfs != Pfs::Impossible,
            kind => kind != TransformId::SEQUENCE_NUMBERS,
        });
        transforms.extend(ids(&proposal.sequence_numbers()));
        Offer { number, protocol: PROTOCOL_ESP, spi: spi.to_be_bytes().to_vec(), transforms }
    };
    (1..).zip(proposals.iter().take(MAX_OFFERED_PROPOSALS)).map(offer).collect()
}

/// Our first proposal that fits an offer with an SPI of `spi_len` bytes, and the answer to send,
/// which still has that SPI. Within it, the group of the peer's key share wins, which saves a
/// round trip.
pub(crate) fn choose_ike(
    proposals: &[Proposal],
    offers: &[Offer],
    shared_group: u16,
    spi_len: usize,
) -> Option<(IkeSuite, Offer)> {
    let (suite, offer) = proposals.iter().find_map(|proposal| {
        let fits = (offers.iter().filter(|offer| offer.spi.len() == spi_len))
            .filter_map(|offer| Some((fit_ike(proposal, offer, shared_group)?, offer)));
        fits.min_by_key(|(suite, _)| suite.group.number() != shared_group)
    })?;
    Some((suite, answer(offer, &suite.transforms())))
}

/// The responder's choice from our `proposals`, if it is one and has the group of our key share.
pub(crate) fn check_ike_choice(
    proposals: &[Proposal],
    offers: &[Offer],
    group: Group,
    spi_len: usize,
) -> Result<(IkeSuite, Offer), Failure> {
    choose_ike(proposals, offers, group.number(), spi_len)
        .filter(|(suite, fit)| suite.group == group && is_choice(offers, fit))
        .ok_or(Failure::Malformed("the responder chose algorithms that we did not offer"))
}

pub(crate) struct EspChoice {
    pub(crate) suite: EspSuite,
    pub(crate) peer_spi: u32,
    /// The answer to send, once it has our SPI.
    pub(crate) answer: Offer,
}

pub(crate) fn choose_esp(proposals: &[Proposal], offers: &[Offer], pfs: Pfs) -> Option<EspChoice> {
    proposals.iter().find_map(|proposal| {
        let fits = offers.iter().filter_map(|offer| fit_esp(proposal, offer, pfs));
        fits.min_by_key(|fit| pfs != Pfs::Possible(fit.suite.group.map(Group::number)))
    })
}

/// Whether a responder's SA payload is one proposal with nothing but `fit`, which is what we would
/// choose from it (RFC 7296 §3.3.6).
pub(crate) fn is_choice(offers: &[Offer], fit: &Offer) -> bool {
    let [Offer { transforms, .. }] = offers else { return false };
    // `fit` was taken from these, so as many means the same.
    transforms.len() == fit.transforms.len()
}

pub(crate) fn mismatch(proposals: &[Proposal], offers: &[Offer]) -> ProposalMismatch {
    // A flood of forged offers should cost little to describe.
    const TRANSFORMS_SHOWN: usize = 40;
    let describe = |offer: &Offer| crate::join(offer.transforms.iter().take(TRANSFORMS_SHOWN), "-");
    let offered = offers.iter().take(MAX_OFFERED_PROPOSALS).map(describe).collect();
    ProposalMismatch { offered, configured: proposals.to_vec() }
}

fn fit_ike(proposal: &Proposal, offer: &Offer, shared_group: u16) -> Option<IkeSuite> {
    use TransformId as Id;
    let usable = proposal.protocol() == Protocol::Ike
        && offer.protocol == PROTOCOL_IKE
        && offer.has_only(&[Id::ENCRYPTION, Id::PRF, Id::INTEGRITY, Id::GROUP]);
    let EspSuite { encryption, integrity, .. } = usable.then(|| fit_cipher(proposal, offer))??;
    let prf = proposal.prfs().find(|&prf| offer.has(Transform::Prf(prf)))?;
    let groups = proposal.groups().filter(|&group| offer.has(Transform::Group(group)));
    let group = groups.min_by_key(|group| group.number() != shared_group)?;
    Some(IkeSuite { encryption, integrity, prf, group })
}

fn fit_esp(proposal: &Proposal, offer: &Offer, pfs: Pfs) -> Option<EspChoice> {
    use TransformId as Id;
    let usable = proposal.protocol() == Protocol::Esp
        && offer.protocol == PROTOCOL_ESP
        && offer.has_only(&[Id::ENCRYPTION, Id::INTEGRITY, Id::GROUP, Id::SEQUENCE_NUMBERS]);
    let mut suite = usable.then(|| fit_cipher(proposal, offer))??;
    let is_silent_on = |kind| offer.transforms.iter().all(|id| id.kind != kind);
    // Some clients leave their PFS groups in the first child's offer, where they mean nothing.
    if let Pfs::Possible(shared) = pfs {
        let common = proposal.key_exchanges().into_iter().filter(|group| match group {
            Some(group) => offer.has(Transform::Group(*group)),
            None => offer.has(Transform::NoGroup) || is_silent_on(Id::GROUP),
        });
        suite.group = common.min_by_key(|group| group.map(Group::number) != shared)?;
    }
    let short = Transform::NoExtendedSequenceNumbers;
    let numbers = (proposal.sequence_numbers().into_iter())
        .find(|&mode| offer.has(mode) || (mode == short && is_silent_on(Id::SEQUENCE_NUMBERS)))?;
    suite.has_esn = numbers != short;
    let peer_spi = u32::from_be_bytes(offer.spi.as_slice().try_into().ok()?);
    let mut chosen = suite.transforms();
    chosen.extend((numbers == short && offer.has(short)).then_some(short));
    // In UDP, an SPI of zero would read as the non-ESP marker.
    (peer_spi != 0).then(|| EspChoice { suite, peer_spi, answer: answer(offer, &chosen) })
}

fn fit_cipher(proposal: &Proposal, offer: &Offer) -> Option<EspSuite> {
    let encryption = proposal.encryptions().find(|&it| offer.has(Transform::Encryption(it)))?;
    let integrity = match encryption.is_aead() {
        true => None,
        false => Some(proposal.integrities().find(|&it| offer.has(Transform::Integrity(it)))?),
    };
    Some(EspSuite::new(encryption, integrity))
}

fn answer(offer: &Offer, chosen: &[Transform]) -> Offer {
    let mut transforms = ids(chosen);
    // RFC 7296 §3.3.6: one of each offered type, so an offered NONE is echoed where we need none.
    for kind in [TransformId::INTEGRITY, TransformId::GROUP] {
        let none = TransformId::new(kind, 0);
        if offer.transforms.contains(&none) && transforms.iter().all(|id| id.kind != kind) {
            transforms.push(none);
        }
    }
    Offer { number: offer.number, protocol: offer.protocol, spi: offer.spi.clone(), transforms }
}

fn ids(transforms: &[Transform]) -> Vec<TransformId> {
    transforms.iter().map(|transform| transform.id()).collect()
}

impl Offer {
    fn has(&self, transform: Transform) -> bool {
        self.transforms.contains(&transform.id())
    }

    /// RFC 7296 §3.3.6: an unknown type of transform rules out the whole proposal.
    fn has_only(&self, kinds: &[u8]) -> bool {
        self.transforms.iter().all(|id| kinds.contains(&id.kind))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ike(text: &str) -> Vec<Proposal> {
        Proposal::parse_list(Protocol::Ike, text).unwrap()
    }

    #[test]
    fn our_order_decides_but_the_key_share_breaks_ties() {
        let offers =
            offer_ike(&ike("aes128-sha256-ecp256, aes256gcm16-sha384-x25519-modp2048"), &[]);
        for (shared_group, chosen) in
            [(19, "aes256gcm16-prfsha384-x25519"), (14, "aes256gcm16-prfsha384-modp2048")]
        {
            let (suite, answer) = choose_ike(&ike("default"), &offers, shared_group, 0).unwrap();
            assert_eq!((suite.to_string().as_str(), answer.number), (chosen, 2));
            assert!(is_choice(std::slice::from_ref(&answer), &answer));
            assert!(!is_choice(&offers, &answer) && !is_choice(&offers[1..], &answer));
        }
    }

    #[test]
    fn an_unknown_transform_is_skipped_but_an_unknown_type_spoils_the_offer() {
        let mut offers = offer_ike(&ike("aes128-sha256-x25519"), &[]);
        offers[0].transforms.insert(0, TransformId::new(TransformId::ENCRYPTION, 3));
        assert!(choose_ike(&ike("default"), &offers, 31, 0).is_some());
        offers[0].transforms.push(TransformId::new(6, 36));
        assert!(choose_ike(&ike("default"), &offers, 31, 0).is_none());
        let described = mismatch(&[], &offers).offered;
        assert_eq!(described, ["3des-aes128-sha256-prfsha256-x25519-type6#36"]);
    }

    #[test]
    fn esp_needs_esn_named_and_a_real_spi() {
        let ours = Proposal::parse_list(Protocol::Esp, "aes128gcm16-x25519").unwrap();
        let mut offers = offer_esp(&ours, 0x1234, Pfs::Impossible);
        assert_eq!(mismatch(&[], &offers).offered, ["aes128gcm16-noesn"]);
        assert_eq!(choose_esp(&ours, &offers, Pfs::Impossible).unwrap().peer_spi, 0x1234);
        assert!(
            choose_esp(&ours, &offer_esp(&ours, 0, Pfs::Impossible), Pfs::Impossible).is_none()
        );
        offers[0].transforms[1].number = 1;
        assert!(choose_esp(&ours, &offers, Pfs::Impossible).is_none());
    }

    #[test]
    fn an_offered_none_is_echoed() {
        let mut offers = offer_ike(&ike("aes128gcm16-prfsha256-x25519"), &[]);
        let none = TransformId::new(TransformId::INTEGRITY, 0);
        offers[0].transforms.push(none);
        assert!(choose_ike(&ike("default"), &offers, 31, 0).unwrap().1.transforms.contains(&none));
    }

    #[test]
    fn an_offer_must_be_for_the_protocol_with_its_kind_of_spi() {
        let esp = Proposal::defaults(Protocol::Esp);
        let edits: [fn(&mut Offer); 3] = [
            |offer| offer.protocol = 2,
            |offer| offer.spi.push(1),
            |offer| offer.transforms.push(TransformId::new(6, 36)),
        ];
        for edit in edits {
            let mut offers = [offer_ike(&ike("default"), &[]), offer_esp(&esp, 7, Pfs::Impossible)];
            offers.iter_mut().flatten().for_each(edit);
            assert!(choose_ike(&ike("default"), &offers[0], 31, 0).is_none());
            assert!(choose_esp(&esp, &offers[1], Pfs::Impossible).is_none());
        }
    }

    #[test]
    fn each_kind_of_algorithm_must_be_in_common() {
        for theirs in [
            "aes256-sha256-prfsha256-x25519",
            "aes128-sha1-prfsha256-x25519",
            "aes128-sha256-prfsha1-x25519",
            "aes128-sha256-prfsha256-modp1024",
        ] {
            let offers = offer_ike(&ike(theirs), &[]);
            assert!(choose_ike(&ike("aes128-sha256-x25519"), &offers, 31, 0).is_none(), "{theirs}");
        }
    }
}
