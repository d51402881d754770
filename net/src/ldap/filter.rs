//! The search filters that CAs put into URIs (RFC 4515): equality, presence, and, or, not.

use cygnet_pki::asn1::{tag, write};
use percent_encoding::percent_decode_str;

const MAX_DEPTH: usize = 8;

/// Active Directory leaves out the outer parentheses.
pub(super) fn encode(text: &str) -> Option<Vec<u8>> {
    let text = if text.starts_with('(') { text.into() } else { format!("({text})") };
    read(&text, MAX_DEPTH).filter(|(_, rest)| rest.is_empty()).map(|(filter, _)| filter)
}

/// The first filter in `text`, and what follows it.
fn read(text: &str, depth: usize) -> Option<(Vec<u8>, &str)> {
    let (inner, depth) = (text.strip_prefix('(')?, depth.checked_sub(1)?);
    if let Some(choice) = "&|!".bytes().position(|sign| inner.as_bytes().first() == Some(&sign)) {
        let (mut members, mut rest) = (Vec::new(), &inner[1..]);
        while !rest.starts_with(')') {
            let (member, after) = read(rest, depth)?;
            members.push(member);
            rest = after;
        }
        return Some((write::element(tag::constructed(choice as u8), &members), &rest[1..]));
    }
    let (item, rest) = inner.split_once(')')?;
    let filter = match item.split_once('=')? {
        (attribute, _) if attribute.ends_with(['<', '>', '~', ':']) => return None,
        (attribute, "*") => write::element(tag::primitive(7), &[attribute]),
        (_, value) if value.contains('*') => return None,
        (attribute, value) => {
            // `\2a` escapes a byte as `%2a` does.
            let value = value.replace('%', "%25").replace('\\', "%");
            let value = Vec::from_iter(percent_decode_str(&value));
            let members = [write::octet_string(attribute.as_bytes()), write::octet_string(&value)];
            write::element(tag::constructed(3), &members)
        }
    };
    Some((filter, rest))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn filters_nest_within_a_limit() {
        let encoded = b"\xa0\x0e\x87\x01a\xa2\x09\xa3\x07\x04\x01b\x04\x02*%";
        assert_eq!(encode(r"(&(a=*)(!(b=\2a%)))").unwrap(), encoded);
        for text in ["a=b*", "(a=b", "(&(a=b)", "(a=b))", "a>=1", &"(!".repeat(9999)] {
            assert_eq!(encode(text), None);
        }
    }
}
