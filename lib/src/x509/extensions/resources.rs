//! IP address blocks and AS identifiers (RFC 3779).

use std::collections::BTreeMap;

use crate::AddressRange;
use crate::address::{address_from_octets, number_of};
use crate::asn1::{DerError, Tlv, tag, write};

/// The addresses and AS numbers that a certificate delegates to its holder.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Resources(BTreeMap<Family, Holding>);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Family {
    Ipv4 { safi: Option<u8> },
    Ipv6 { safi: Option<u8> },
    AsNumbers,
    RoutingDomains,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Holding {
    Inherited,
    /// Inclusive ranges, sorted, with neighbours merged (RFC 3779 §2.2.3.6).
    Ranges(Vec<(u128, u128)>),
}

impl Resources {
    /// Holds exactly these addresses.
    pub fn from_addresses(ranges: &[AddressRange]) -> Self {
        let mut families = BTreeMap::<_, Vec<_>>::new();
        for range in ranges {
            let family = if range.first().is_ipv4() {
                Family::Ipv4 { safi: None }
            } else {
                Family::Ipv6 { safi: None }
            };
            let bounds = (number_of(range.first()), number_of(range.last()));
            families.entry(family).or_default().push(bounds);
        }
        Self(families.into_iter().map(|(family, ranges)| (family, merge(ranges))).collect())
    }

    /// The addresses that are listed, not counting inherited ones.
    pub fn addresses(&self) -> Vec<AddressRange> {
        let listed = self.0.iter().filter_map(|(family, holding)| match holding {
            Holding::Ranges(ranges) => Some((family.address_len()?, ranges)),
            Holding::Inherited => None,
        });
        listed
            .flat_map(|(length, ranges)| {
                let address = move |n: u128| address_from_octets(&n.to_be_bytes()[16 - length..]);
                ranges.iter().filter_map(move |&(a, b)| AddressRange::new(address(a)?, address(b)?))
            })
            .collect()
    }

    pub(crate) fn has_addresses(&self) -> bool {
        self.0.keys().any(|family| family.address_len().is_some())
    }

    /// RFC 3779 §2.3: what a certificate holds under an issuer that holds `issuer`, with
    /// inheritance resolved; `None` if it claims more than the issuer has.
    pub(crate) fn under(&self, issuer: &Self) -> Option<Self> {
        let resolve = |(family, own): (&Family, &Holding)| {
            let held = issuer.0.get(family)?;
            let Holding::Ranges(outer) = held else { return None };
            let Holding::Ranges(inner) = own else { return Some((*family, held.clone())) };
            let covered = |&(first, last): &(u128, u128)| {
                let after = outer.partition_point(|&(start, _)| start <= first);
                outer[..after].last().is_some_and(|&(_, end)| last <= end)
            };
            inner.iter().all(covered).then(|| (*family, own.clone()))
        };
        self.0.iter().map(resolve).collect::<Option<_>>().map(Self)
    }

    pub(super) fn read_addresses(&mut self, blocks: Tlv<'_>) -> Result<(), DerError> {
        for block in blocks.sequence()? {
            let mut members = block?.sequence()?;
            let (family, length) = match members.expect(tag::OCTET_STRING)?.value {
                [0, 1, safi @ ..] => (Family::Ipv4 { safi: safi.first().copied() }, 4),
                [0, 2, safi @ ..] => (Family::Ipv6 { safi: safi.first().copied() }, 16),
                _ => return Err(DerError::Invalid("address family")),
            };
            self.read_choice(family, members.element()?, |prefix| read_prefix(prefix, length))?;
        }
        Ok(())
    }

    pub(super) fn read_as_numbers(&mut self, identifiers: Tlv<'_>) -> Result<(), DerError> {
        let mut members = identifiers.sequence()?;
        for (number, family) in [(0, Family::AsNumbers), (1, Family::RoutingDomains)] {
            if let Some(choice) = members.explicit(number)? {
                self.read_choice(family, choice, |id| id.u32().map(|id| (id.into(), id.into())))?;
            }
        }
        members.finish()
    }

    fn read_choice(
        &mut self,
        family: Family,
        choice: Tlv<'_>,
        bounds: impl Fn(Tlv<'_>) -> Result<(u128, u128), DerError>,
    ) -> Result<(), DerError> {
        let range = |item: Tlv<'_>| {
            let Ok(mut ends) = item.sequence() else { return bounds(item) };
            let (first, last) = (bounds(ends.element()?)?.0, bounds(ends.element()?)?.1);
            if first <= last { Ok((first, last)) } else { Err(DerError::Invalid("range")) }
        };
        let holding = match choice.tag {
            tag::NULL => Holding::Inherited,
            _ => merge(choice.sequence()?.map_all(range)?),
        };
        match self.0.insert(family, holding) {
            None => Ok(()),
            Some(_) => Err(DerError::Invalid("address family: it is given twice")),
        }
    }

    /// The value of the IP address extension. AS numbers are read, and never written.
    pub(super) fn addresses_to_der(&self) -> Vec<u8> {
        let block = |(family, holding): (&Family, &Holding)| {
            let (afi, safi, length) = match *family {
                Family::Ipv4 { safi } => (1, safi, 4),
                Family::Ipv6 { safi } => (2, safi, 16),
                Family::AsNumbers | Family::RoutingDomains => return None,
            };
            let choice = match holding {
                Holding::Inherited => write::null(),
                Holding::Ranges(ranges) => write::sequence(&Vec::from_iter(
                    ranges.iter().map(|r| encode_range(*r, length)),
                )),
            };
            let family = write::element(tag::OCTET_STRING, &[&[0, afi], safi.as_slice()]);
            Some(write::sequence(&[family, choice]))
        };
        write::unless_empty(tag::SEQUENCE, &Vec::from_iter(self.0.iter().filter_map(block)))
    }
}

impl Family {
    fn address_len(self) -> Option<usize> {
        match self {
            Self::Ipv4 { .. } => Some(4),
            Self::Ipv6 { .. } => Some(16),
            Self::AsNumbers | Self::RoutingDomains => None,
        }
    }
}

fn merge(mut ranges: Vec<(u128, u128)>) -> Holding {
    ranges.sort_unstable();
    ranges.dedup_by(|next, kept| {
        let touches = next.0 <= kept.1.saturating_add(1);
        if touches {
            kept.1 = kept.1.max(next.1);
        }
        touches
    });
    Holding::Ranges(ranges)
}

fn low_bits(count: u32) -> u128 {
    u128::MAX.checked_shr(128 - count).unwrap_or(0)
}

/// The lowest and highest address of `length` octets that begin with the given bits.
fn read_prefix(prefix: Tlv<'_>, length: usize) -> Result<(u128, u128), DerError> {
    let (octets, unused) = prefix.require(tag::BIT_STRING)?.bits()?;
    let missing = length.checked_sub(octets.len()).ok_or(DerError::Invalid("address length"))?;
    let mut number = [0; 16];
    number[16 - length..][..octets.len()].copy_from_slice(octets);
    let (number, host) =
        (u128::from_be_bytes(number), low_bits(missing as u32 * 8 + unused as u32));
    Ok((number & !host, number | host))
}

/// RFC 3779 §2.1.2: a prefix where there is one, and else both ends without their trailing bits.
fn encode_range((first, last): (u128, u128), length: usize) -> Vec<u8> {
    let width = length as u32 * 8;
    let leading = |number: u128, dropped: u32| {
        let octets = (number & !low_bits(dropped)).to_be_bytes();
        let kept = &octets[16 - length..16 - dropped as usize / 8];
        write::element(tag::BIT_STRING, &[&[(dropped % 8) as u8], kept])
    };
    let (zeros, ones) = (first.trailing_zeros().min(width), last.trailing_ones());
    if first | low_bits(zeros.min(ones)) == last {
        leading(first, zeros.min(ones))
    } else {
        write::sequence(&[leading(first, zeros), leading(last, ones)])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn holding(ranges: &str) -> Resources {
        Resources::from_addresses(&Vec::from_iter(ranges.split(' ').map(|r| r.parse().unwrap())))
    }

    #[test]
    fn blocks_are_sorted_merged_and_read_back() {
        let written = holding("::/0 10.0.1.0/24 10.0.0.0/24 11.0.0.3-11.0.0.9");
        let mut read = Resources::default();
        read.read_addresses(Tlv::parse(&written.addresses_to_der()).unwrap()).unwrap();
        let shown = Vec::from_iter(read.addresses().iter().map(ToString::to_string));
        assert_eq!(shown, ["10.0.0.0/23", "11.0.0.3..11.0.0.9", "::/0"]);
    }

    #[test]
    fn a_subject_holds_no_more_than_its_issuer() {
        let issuer = holding("10.0.0.0/24 10.0.1.0/24 10.0.3.0/24");
        assert!(holding("10.0.0.0/23").under(&issuer).is_some());
        for claim in ["10.0.0.0/22", "9.255.255.255-10.0.0.1", "10.0.2.1", "::a00:1"] {
            assert_eq!(holding(claim).under(&issuer), None, "{claim}");
        }
        let heir = Resources([(Family::Ipv4 { safi: None }, Holding::Inherited)].into());
        assert_eq!(heir.under(&issuer), Some(issuer));
        assert_eq!(heir.under(&Resources::default()), None);
    }
}
