//! The three layers on the wire.

pub(crate) mod attribute;
pub(crate) mod batch;
pub(crate) mod transport;

/// The vendor of all standard types.
pub(crate) const IETF: u32 = 0;
/// That of strongSwan's own types.
pub(crate) const ITA: u32 = 0x902a;
const RESERVED_VENDOR: u32 = 0xff_ffff;
const NOSKIP: u8 = 0x80;

/// The offset of a field that is wrong or cut short.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Invalid(pub(crate) usize);

pub(crate) struct Reader<'a> {
    rest: &'a [u8],
    offset: usize,
}

/// What a PB-TNC message and a PA-TNC attribute have in common.
struct Element<'a> {
    offset: usize,
    is_mandatory: bool,
    kind: (u32, u32),
    value: Reader<'a>,
}

impl<'a> Reader<'a> {
    fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes, offset: 0 }
    }

    fn take(&mut self, len: usize) -> Result<&'a [u8], Invalid> {
        let taken = self.rest.split_off(..len).ok_or(Invalid(self.offset))?;
        self.offset += len;
        Ok(taken)
    }

    /// An unsigned one of `len` bytes.
    fn number(&mut self, len: usize) -> Result<u32, Invalid> {
        Ok(self.take(len)?.iter().fold(0, |number, &byte| number << 8 | u32::from(byte)))
    }

    fn byte(&mut self) -> Result<u8, Invalid> {
        Ok(self.take(1)?[0])
    }

    fn short(&mut self) -> Result<u16, Invalid> {
        self.number(2).map(|number| number as u16)
    }

    /// A number of `len` bytes, as what `meaning` makes of it.
    fn coded<T>(
        &mut self,
        len: usize,
        meaning: impl FnOnce(u32) -> Option<T>,
    ) -> Result<T, Invalid> {
        let at = Invalid(self.offset);
        meaning(self.number(len)?).ok_or(at)
    }

    /// After a reserved byte.
    fn vendor(&mut self) -> Result<u32, Invalid> {
        self.take(1)?;
        self.coded(3, |vendor| (vendor != RESERVED_VENDOR).then_some(vendor))
    }

    /// A text that follows its length in `len` bytes.
    fn text(&mut self, len: usize) -> Result<String, Invalid> {
        let at = Invalid(self.offset);
        let len = self.number(len)? as usize;
        Ok(String::from_utf8_lossy(self.take(len).map_err(|_| at)?).into())
    }

    fn remainder(&mut self) -> &'a [u8] {
        self.take(self.rest.len()).unwrap_or_default()
    }

    fn repeat<T>(
        &mut self,
        mut read: impl FnMut(&mut Self) -> Result<T, Invalid>,
    ) -> Result<Vec<T>, Invalid> {
        std::iter::from_fn(|| (!self.rest.is_empty()).then(|| read(self))).collect()
    }

    fn finish<T>(&self, value: T) -> Result<T, Invalid> {
        if self.rest.is_empty() { Ok(value) } else { Err(Invalid(self.offset)) }
    }

    fn element(&mut self) -> Result<Element<'a>, Invalid> {
        let (offset, is_mandatory) =
            (self.offset, self.rest.first().is_some_and(|flags| flags & NOSKIP != 0));
        let kind = (self.vendor()?, self.coded(4, |kind| (kind != u32::MAX).then_some(kind))?);
        let available = self.rest.len();
        let len =
            self.coded(4, |len| (len as usize).checked_sub(12).filter(|len| len + 4 <= available))?;
        Ok(Element {
            offset,
            is_mandatory,
            kind,
            value: Reader { offset: self.offset, rest: self.take(len)? },
        })
    }
}

#[derive(Default)]
struct Writer(Vec<u8>);

impl Writer {
    fn bytes(mut self, bytes: &[u8]) -> Self {
        self.0.extend(bytes);
        self
    }

    fn number(self, len: usize, number: impl Into<u32>) -> Self {
        self.bytes(&number.into().to_be_bytes()[4 - len..])
    }

    /// It is cut to what its length can tell.
    fn text(self, len: usize, text: &str) -> Self {
        let text = &text[..text.floor_char_boundary((u32::MAX >> (32 - 8 * len)) as usize)];
        self.number(len, text.len() as u32).bytes(text.as_bytes())
    }

    fn element(self, is_mandatory: bool, (vendor, kind): (u32, u32), value: &Self) -> Self {
        self.number(1, u8::from(is_mandatory) * NOSKIP)
            .number(3, vendor)
            .number(4, kind)
            .number(4, value.0.len() as u32 + 12)
            .bytes(&value.0)
    }
}

/// It has the same form in PB-TNC (RFC 5793 §4.8) and PA-TNC (RFC 5792 §4.2.10).
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Remediation {
    Uri(String),
    Text { text: String, language: String },
    Other(u32, u32, Vec<u8>),
}

impl Remediation {
    pub(crate) fn into_text(self) -> Option<String> {
        match self {
            Self::Uri(text) | Self::Text { text, .. } => Some(text),
            Self::Other(..) => None,
        }
    }

    fn read(input: &mut Reader<'_>) -> Result<Self, Invalid> {
        Ok(match (input.vendor()?, input.number(4)?) {
            (IETF, 1) => Self::Uri(String::from_utf8_lossy(input.remainder()).into()),
            (IETF, 2) => Self::Text { text: input.text(4)?, language: input.text(1)? },
            (vendor, kind) => Self::Other(vendor, kind, input.remainder().into()),
        })
    }

    fn write(&self) -> Writer {
        let head = |vendor: u32, kind: u32| Writer::default().number(4, vendor).number(4, kind);
        match self {
            Self::Uri(uri) => head(IETF, 1).bytes(uri.as_bytes()),
            Self::Text { text, language } => head(IETF, 2).text(4, text).text(1, language),
            Self::Other(vendor, kind, value) => head(*vendor, *kind).bytes(value),
        }
    }
}
