//! The `index.txt` in which OpenSSL and easy-rsa keep a CA's certificates.

use std::collections::HashMap;

use cygnet_pki::asn1::{Tlv, tag};
use cygnet_pki::{Escaped, RevocationReason, Serial, Time, decode_text};

use crate::Status;

/// The last three stand for a reason with a further detail after it.
const REASONS: [(&str, RevocationReason); 13] = [
    ("unspecified", RevocationReason::Unspecified),
    ("keyCompromise", RevocationReason::KeyCompromise),
    ("CACompromise", RevocationReason::CaCompromise),
    ("affiliationChanged", RevocationReason::AffiliationChanged),
    ("superseded", RevocationReason::Superseded),
    ("cessationOfOperation", RevocationReason::CessationOfOperation),
    ("certificateHold", RevocationReason::CertificateHold),
    ("removeFromCRL", RevocationReason::RemoveFromCrl),
    ("privilegeWithdrawn", RevocationReason::PrivilegeWithdrawn),
    ("AACompromise", RevocationReason::AaCompromise),
    ("holdInstruction", RevocationReason::CertificateHold),
    ("keyTime", RevocationReason::KeyCompromise),
    ("CAkeyTime", RevocationReason::CaCompromise),
];

/// The certificates of one CA, by serial number.
#[derive(Clone, Debug, Default)]
pub struct Index(HashMap<Serial, IndexEntry>);

/// One line of an [`Index`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct IndexEntry {
    /// The serial number.
    pub serial: Serial,
    /// When the certificate expires.
    pub not_after: Time,
    /// Whether it is revoked. One that has merely expired is good.
    pub status: Status,
    /// Its subject, as OpenSSL writes names.
    pub subject: String,
}

/// A line that cannot be read. It may be the one that revokes, so none is skipped.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {problem}")]
#[non_exhaustive]
pub struct IndexError {
    /// Counted from 1.
    pub line: usize,
    /// What is wrong with it.
    pub problem: String,
}

impl Index {
    /// Reads the file's content.
    pub fn parse(bytes: &[u8]) -> Result<Self, IndexError> {
        // Only the subjects can be in another code page.
        let text = decode_text(bytes).unwrap_or_else(|| String::from_utf8_lossy(bytes).into());
        let mut entries = HashMap::<Serial, IndexEntry>::new();
        for (line, content) in (1..).zip(text.replace("\r\n", "\n").split(['\n', '\r'])) {
            let content =
                content.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
            if content.is_empty() || content.starts_with('#') {
                continue;
            }
            let entry = read_line(content).map_err(|problem| IndexError { line, problem })?;
            // Of two lines for one serial number, the graver counts.
            let is_graver = |first: &IndexEntry| entry.status.gravity() > first.status.gravity();
            if entries.get(&entry.serial).is_none_or(is_graver) {
                entries.insert(entry.serial.clone(), entry);
            }
        }
        Ok(Self(entries))
    }

    /// The status of the certificate `serial`, which is unknown if there is no line for it.
    pub fn status(&self, serial: &Serial) -> Status {
        self.0.get(serial).map_or(Status::Unknown, |entry| entry.status)
    }

    /// All certificates, in no particular order.
    pub fn entries(&self) -> impl Iterator<Item = &IndexEntry> {
        self.0.values()
    }
}

fn read_line(line: &str) -> Result<IndexEntry, String> {
    let fields = Vec::from_iter(line.splitn(6, '\t').map(str::trim));
    let [state, expiry, revocation, serial, _file, subject] = fields[..] else {
        return Err(format!(
            "expected 6 fields with a tab between each, but found {}",
            fields.len()
        ));
    };
    let status = match (state, revocation) {
        ("V" | "E", "") => Status::Good,
        ("R" | "E", _) => read_revocation(revocation)?,
        ("V", _) => return Err("a valid certificate (V) cannot have a revocation date".into()),
        _ => return Err(format!("the state is \"{}\", but must be V, R or E", Escaped(state))),
    };
    let serial = serial.parse().map_err(|error| format!("{error}"))?;
    Ok(IndexEntry { serial, not_after: read_time(expiry)?, status, subject: subject.into() })
}

fn read_revocation(field: &str) -> Result<Status, String> {
    let mut parts = field.split(',').map(str::trim);
    let date = read_time(parts.next().unwrap_or_default())?;
    let name = parts.next().unwrap_or(REASONS[0].0);
    match REASONS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)) {
        Some((_, reason)) => Ok(Status::Revoked(date, *reason)),
        None => Err(format!("\"{}\" is not a reason such as keyCompromise", Escaped(name))),
    }
}

fn read_time(text: &str) -> Result<Time, String> {
    let tag =
        if text.len() > "YYMMDDhhmmssZ".len() { tag::GENERALIZED_TIME } else { tag::UTC_TIME };
    Time::read(Tlv { tag, value: text.as_bytes(), raw: &[] })
        .map_err(|_| format!("\"{}\" is not a date such as 301231120000Z", Escaped(text)))
}
