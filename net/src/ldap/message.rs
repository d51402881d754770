//! The LDAP messages of a search (RFC 4511 §4.5).

use cygnet_pki::asn1::{Reader, Tlv, tag, write};
use cygnet_pki::{DerError, Escaped};

use super::Search;
use crate::Error;

const UNBIND_REQUEST: u8 = 0x42;
const SEARCH_REQUEST: u8 = 0x63;
const SEARCH_RESULT_ENTRY: u8 = 0x64;
const SEARCH_RESULT_DONE: u8 = 0x65;
const SEARCH_RESULT_REFERENCE: u8 = 0x73;

/// Values that a search may find. Each takes more memory than its encoding.
pub(super) const MAX_VALUES: usize = 64;
/// Entries that we ask for at most.
const MAX_ENTRIES: u32 = 16;

/// One value of one attribute.
pub type Value = Vec<u8>;

pub(super) enum Message {
    Entry(Vec<Value>),
    Done,
}

pub(super) fn search(id: u32, search: &Search, attributes: &[&str]) -> Vec<u8> {
    let names = attributes.iter().map(|name| write::octet_string(name.as_bytes()));
    let (never_dereference, no_time_limit) =
        (write::unsigned(tag::ENUMERATED, &[]), write::integer(0));
    let with_values = write::element(tag::BOOLEAN, &[[0]]);
    let members = [
        write::octet_string(&search.base),
        write::unsigned(tag::ENUMERATED, &[search.scope]),
        never_dereference,
        write::integer(MAX_ENTRIES),
        no_time_limit,
        with_values,
        search.filter.clone(),
        write::sequence(&Vec::from_iter(names)),
    ];
    write::sequence(&[write::integer(id), write::element(SEARCH_REQUEST, &members)])
}

pub(super) fn unbind(id: u32) -> Vec<u8> {
    write::sequence(&[write::integer(id), vec![UNBIND_REQUEST, 0]])
}

impl Message {
    pub(super) fn read(content: &[u8], id: u32) -> Result<Self, Error> {
        let malformed = |cause| Error::Protocol(format!("the LDAP reply is malformed: {cause}"));
        let mut members = Reader::new(content);
        let answers = members.expect(tag::INTEGER).and_then(Tlv::u32).map_err(malformed)?;
        let operation = members.element().map_err(malformed)?;
        match operation.tag {
            SEARCH_RESULT_ENTRY if answers == id => {
                values(operation).map(Self::Entry).map_err(malformed)
            }
            // Referrals are not followed.
            SEARCH_RESULT_REFERENCE if answers == id => Ok(Self::Entry(Vec::new())),
            _ => match result(operation).map_err(malformed)? {
                (0, _) if operation.tag == SEARCH_RESULT_DONE && answers == id => Ok(Self::Done),
                (code, detail) => Err(Error::Protocol(explain(code, &detail))),
            },
        }
    }
}

fn values(entry: Tlv<'_>) -> Result<Vec<Value>, DerError> {
    let (mut members, mut values) = (entry.children(), Vec::new());
    members.expect(tag::OCTET_STRING)?;
    for attribute in members.sequence()? {
        let mut attribute = attribute?.sequence()?;
        attribute.expect(tag::OCTET_STRING)?;
        for value in attribute.expect(tag::SET)?.children() {
            if values.len() == MAX_VALUES {
                return Err(DerError::Invalid("entry: it has too many values"));
            }
            values.push(value?.value.to_vec());
        }
    }
    Ok(values)
}

fn result(operation: Tlv<'_>) -> Result<(u32, String), DerError> {
    let mut members = operation.children();
    let code = members.expect(tag::ENUMERATED)?.u32()?;
    members.expect(tag::OCTET_STRING)?;
    let detail = members.expect(tag::OCTET_STRING)?.value;
    Ok((code, String::from_utf8_lossy(&detail[..detail.len().min(200)]).into()))
}

/// RFC 4511 §A.2.
fn explain(code: u32, detail: &str) -> String {
    let meaning = match code {
        10 => "refers to another server; name that one",
        32 => "has no such entry",
        34 => "calls the entry's name invalid",
        1 | 48 | 50 => "may not allow anonymous searches",
        13 => "needs TLS; use ldaps",
        _ => "refused the search",
    };
    let detail = if detail.is_empty() { String::new() } else { format!(": {}", Escaped(detail)) };
    format!("the LDAP server {meaning} (result {code}{detail})")
}
