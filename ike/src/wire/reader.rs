//! Bounds-checked reading of a peer's bytes.

use super::DecodeError;

pub(super) struct Reader<'a> {
    rest: &'a [u8],
    /// What to report when the lengths do not add up.
    complaint: &'static str,
}

impl<'a> Reader<'a> {
    pub(super) fn new(bytes: &'a [u8], complaint: &'static str) -> Self {
        Self { rest: bytes, complaint }
    }

    pub(super) fn take(&mut self, len: usize) -> Result<&'a [u8], DecodeError> {
        let (taken, rest) = self.rest.split_at_checked(len).ok_or(self.error())?;
        self.rest = rest;
        Ok(taken)
    }

    pub(super) fn array<const N: usize>(&mut self) -> Result<[u8; N], DecodeError> {
        let (taken, rest) = self.rest.split_first_chunk().ok_or(self.error())?;
        self.rest = rest;
        Ok(*taken)
    }

    pub(super) fn u16(&mut self) -> Result<u16, DecodeError> {
        self.array().map(u16::from_be_bytes)
    }

    /// The counterpart of [`write_block`](super::write_block).
    pub(super) fn block(&mut self) -> Result<([u8; 2], Self), DecodeError> {
        let lead = self.array()?;
        let len = usize::from(self.u16()?).checked_sub(4).ok_or(self.error())?;
        Ok((lead, Self::new(self.take(len)?, self.complaint)))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    pub(super) fn rest(self) -> &'a [u8] {
        self.rest
    }

    pub(super) fn finish(self) -> Result<(), DecodeError> {
        if self.is_empty() { Ok(()) } else { Err(self.error()) }
    }

    pub(super) fn error(&self) -> DecodeError {
        DecodeError::Malformed(self.complaint)
    }
}
