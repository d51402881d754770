//! PEM (RFC 7468), read the way that files really look.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use zeroize::Zeroizing;

use crate::{Cipher, Error};

pub(super) const BEGIN: &str = "-----BEGIN";
const END: &str = "-----END";
const DASHES: &str = "-----";

const TOLERANT: GeneralPurpose = GeneralPurpose::new(
    &base64::alphabet::STANDARD,
    GeneralPurposeConfig::new()
        .with_decode_padding_mode(DecodePaddingMode::Indifferent)
        .with_decode_allow_trailing_bits(true),
);

/// Wraps `der` in PEM.
pub fn to_pem(label: &str, der: &[u8]) -> String {
    // Room for all of it, so that growing leaves no copy of a key behind.
    let mut pem = String::with_capacity(der.len().div_ceil(48) * 65 + 2 * label.len() + 32);
    pem.extend([BEGIN, " ", label, DASHES, "\n"]);
    for line in der.chunks(48) {
        STANDARD.encode_string(line, &mut pem);
        pem.push('\n');
    }
    pem.extend([END, " ", label, DASHES, "\n"]);
    pem
}

pub(super) struct Block<'a> {
    pub(super) label: String,
    /// The value of a `DEK-Info` header, which says how the body is encrypted (RFC 1421).
    pub(super) dek_info: Option<&'a str>,
    body: &'a str,
}

impl Block<'_> {
    pub(super) fn decode(&self) -> Result<Zeroizing<Vec<u8>>, Error> {
        base64(self.body).ok_or_else(|| broken(&self.label, "is not valid Base64"))
    }
}

/// Finds all blocks. Line structure is ignored, since pasting and quoting destroy it.
pub(super) fn blocks(text: &str) -> Result<Vec<Block<'_>>, Error> {
    let block = |part| {
        let (label, rest) = str::split_once(part, DASHES).unwrap_or(("", ""));
        let label = label.split_whitespace().collect::<Vec<_>>().join(" ");
        let Some((content, _)) = rest.split_once(END) else {
            return Err(broken(&label, "has no END line: the file is truncated"));
        };
        let (dek_info, body) = match content.split_once("DEK-Info:") {
            Some((_, after)) => {
                let after = after.trim_start();
                let end = header_end(after).or(after.find([' ', '\r', '\n', '\\']));
                let (info, body) = after.split_at_checked(end.unwrap_or(0)).unwrap_or((after, ""));
                (Some(info), body)
            }
            None => (None, content),
        };
        Ok(Block { label, dek_info, body })
    };
    text.split(BEGIN).skip(1).map(block).collect()
}

/// The cipher tells how long the IV of a `DEK-Info` header is, even if no line end follows.
fn header_end(dek_info: &str) -> Option<usize> {
    let (name, _) = dek_info.split_once(',')?;
    Some(name.len() + 1 + 2 * name.parse::<Cipher>().ok()?.iv_len())
}

/// Decodes Base64 amid white space, the quote marks of mail, and line ends escaped as in JSON.
pub(super) fn base64(text: &str) -> Option<Zeroizing<Vec<u8>>> {
    let mut digits = Zeroizing::new(Vec::with_capacity(text.len()));
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        match character {
            'A'..='Z' | 'a'..='z' | '0'..='9' | '+' | '/' | '=' => digits.push(character as u8),
            '\\' if characters.as_str().starts_with(['n', 'r']) => drop(characters.next()),
            '\\' | '>' | '"' | '\u{feff}' | '\u{200b}' | '\x1a' => {}
            _ if character.is_whitespace() => {}
            _ => return None,
        }
    }
    TOLERANT.decode(&*digits).ok().map(Zeroizing::new)
}

fn broken(label: &str, problem: &'static str) -> Error {
    Error::Pem { label: label.chars().take(40).collect(), problem }
}
