//! Takes the text encoding off a message that is not a credential.

use super::{pem, text};
use crate::Error;

/// The bytes of each PEM block with one of `labels`, or of bare Base64.
pub fn unarmour(input: &[u8], labels: &[&str]) -> Result<Vec<Vec<u8>>, Error> {
    let text = text::unicode(input).unwrap_or_else(|| String::from_utf8_lossy(input));
    let blocks = pem::blocks(&text)?;
    if blocks.is_empty() {
        return Ok(Vec::from_iter(pem::base64(&text).map(|bytes| bytes.to_vec())));
    }
    let wanted = blocks.iter().filter(|block| labels.contains(&block.label.as_str()));
    wanted.map(|block| Ok(block.decode()?.to_vec())).collect()
}
