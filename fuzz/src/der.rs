//! Mutations that keep the lengths of ASN.1 right. Most others end at the outermost length.

use cygnet_pki::asn1::{Reader, Tlv, tag, write};
use libfuzzer_sys::fuzzer_mutate;

use crate::{join, records};

const CONSTRUCTED: u8 = 0x20;
/// Deeper than any structure of ours.
const MAX_DEPTH: usize = 24;

/// As `LLVMFuzzerCustomMutator`. One mutation in four is libFuzzer's own.
pub fn mutate(buffer: &mut [u8], len: usize, most: usize, seed: u32) -> usize {
    let mut dice = seed as usize;
    let mut roll = |sides: usize| {
        let face = dice % sides;
        dice /= sides;
        face
    };
    let mut parts = records(&buffer[..len]);
    let chosen = roll(parts.len());
    let all = elements(parts[chosen]);
    if all.is_empty() || roll(4) == 0 {
        return fuzzer_mutate(buffer, len, most);
    }
    let (old, other) = (all[roll(all.len())], all[roll(all.len())]);
    let new = match roll(10) {
        0 => Vec::new(),
        1 => old.raw.repeat(2),
        2 => other.raw.into(),
        3 => write::element(other.tag, &[old.value]),
        4 => mutated(old.raw),
        _ => write::element(old.tag, &[mutated(old.value)]),
    };
    let part = replace(parts[chosen], old, &new);
    parts[chosen] = &part;
    let whole = join(&parts);
    if whole.len() > most {
        return fuzzer_mutate(buffer, len, most);
    }
    buffer[..whole.len()].copy_from_slice(&whole);
    whole.len()
}

/// Every element, each before those that it holds, also inside an OCTET STRING.
pub fn elements(der: &[u8]) -> Vec<Tlv<'_>> {
    fn walk<'a>(der: &'a [u8], depth: usize, all: &mut Vec<Tlv<'a>>) {
        for element in Reader::new(der).map_while(Result::ok) {
            all.push(element);
            let is_wrapper = element.tag == tag::OCTET_STRING && Tlv::parse(element.value).is_ok();
            if depth < MAX_DEPTH && (element.tag & CONSTRUCTED != 0 || is_wrapper) {
                walk(element.value, depth + 1, all);
            }
        }
    }
    let mut all = Vec::new();
    walk(der, 0, &mut all);
    all
}

fn mutated(bytes: &[u8]) -> Vec<u8> {
    let mut buffer = [bytes, &[0; 64]].concat();
    let most = buffer.len();
    let len = fuzzer_mutate(&mut buffer, bytes.len().max(1), most);
    buffer.truncate(len);
    buffer
}

/// `old` must be one of the [`elements`] of `der`.
fn replace(der: &[u8], old: Tlv<'_>, new: &[u8]) -> Vec<u8> {
    let start = old.raw.as_ptr();
    let mut level = Reader::new(der).map_while(Result::ok);
    let holder = level.find(|it| it.raw.as_ptr_range().contains(&start)).unwrap();
    let middle = match holder.raw.as_ptr() == start {
        true => new.into(),
        false => write::element(holder.tag, &[replace(holder.value, old, new)]),
    };
    let range = holder.range_in(der);
    [&der[..range.start], &middle, &der[range.end..]].concat()
}
