//! The functions that a collector's library calls. They get no context but its number, and may be
//! called from any thread.

use std::ffi::{CStr, c_char, c_void};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::{CONNECTION, Word};
use crate::collector::system::OWN_ID;
use crate::limits::MAX_MESSAGE_BYTES;
use crate::wire::batch::{ANYONE, Posture};

pub(super) const SUCCESS: Word = 0;
const WONT_RETRY: Word = 5;
const INVALID_PARAMETER: Word = 6;
const ILLEGAL_OPERATION: Word = 8;
const OTHER: Word = 9;
const TOO_LARGE: Word = 0x0055_9701;

pub(super) const EXCLUSIVE: Word = 0x8000_0000;
const ANY_CONNECTION: Word = 0xffff_ffff;
const ANY_VENDOR: Word = 0xff_ffff;
const ANY_SUBTYPE: Word = 0xff;

/// It leaves half of a batch to the other collectors.
const MAX_SENT_BYTES: u32 = MAX_MESSAGE_BYTES as u32 / 2;

pub(super) type BindFunction =
    unsafe extern "C" fn(Word, *const c_char, *mut *const c_void) -> Word;

#[derive(Default)]
struct Entry {
    /// Its first number, and those that it has reserved.
    ids: Vec<u16>,
    /// Vendors and subtypes.
    topics: Vec<(Word, Word)>,
    /// There while it may send.
    sent: Option<Vec<Posture>>,
    wants_retry: bool,
    handshakes: usize,
}

static ENTRIES: Mutex<Vec<Entry>> = Mutex::new(Vec::new());

fn entries() -> MutexGuard<'static, Vec<Entry>> {
    ENTRIES.lock().unwrap_or_else(PoisonError::into_inner)
}

fn with_entry<T>(id: Word, act: impl FnOnce(&mut Entry) -> T) -> Option<T> {
    entries().iter_mut().find(|entry| entry.ids.iter().any(|&own| Word::from(own) == id)).map(act)
}

fn free_id(entries: &[Entry]) -> Option<u16> {
    Some(entries.iter().flat_map(|entry| &entry.ids).max().unwrap_or(&OWN_ID) + 1)
        .filter(|&id| id != ANYONE)
}

/// A library's place among those that may call.
pub(super) struct Registration(Word);

/// A call into the library that is under way.
pub(super) struct Opening(Word);

impl Registration {
    pub(super) fn new() -> Option<Self> {
        let mut entries = entries();
        let id = free_id(&entries)?;
        entries.push(Entry { ids: vec![id], ..Entry::default() });
        Some(Self(id.into()))
    }

    pub(super) fn id(&self) -> Word {
        self.0
    }

    pub(super) fn open(&self, may_send: bool) -> Opening {
        with_entry(self.0, |entry| entry.sent = may_send.then(Vec::new));
        Opening(self.0)
    }

    pub(super) fn takes(&self, posture: &Posture) -> bool {
        let fits = |&(vendor, subtype): &(Word, Word)| {
            [ANY_VENDOR, posture.topic.0.into()].contains(&vendor)
                && [ANY_SUBTYPE, posture.topic.1.into()].contains(&subtype)
        };
        with_entry(self.0, |entry| {
            entry.topics.iter().any(fits)
                && (!posture.is_exclusive || entry.ids.contains(&posture.collector))
        }) == Some(true)
    }

    pub(super) fn wants_retry(&self) -> bool {
        with_entry(self.0, |entry| entry.wants_retry) == Some(true)
    }

    pub(super) fn count_handshake(&self) {
        with_entry(self.0, |entry| {
            (entry.wants_retry, entry.handshakes) = (false, entry.handshakes + 1)
        });
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        entries().retain(|entry| Word::from(entry.ids[0]) != self.0);
    }
}

impl Opening {
    pub(super) fn close(self) -> Vec<Posture> {
        with_entry(self.0, |entry| entry.sent.take()).flatten().unwrap_or_default()
    }
}

/// # Safety
/// Unless it is null, `start` must point to `len` items.
unsafe fn items<'a, T>(start: *const T, len: Word) -> Option<&'a [T]> {
    if len == 0 {
        Some(&[])
    } else {
        // SAFETY: the caller's promise.
        (!start.is_null()).then(|| unsafe { std::slice::from_raw_parts(start, len as usize) })
    }
}

pub(super) unsafe extern "C" fn bind(
    _id: Word,
    name: *const c_char,
    out: *mut *const c_void,
) -> Word {
    if name.is_null() || out.is_null() {
        return INVALID_PARAMETER;
    }
    // SAFETY: IF-IMC has the library pass a C string, and a place for a pointer.
    unsafe {
        *out = match CStr::from_ptr(name).to_bytes().strip_prefix(b"TNC_TNCC_").unwrap_or_default()
        {
            b"ReportMessageTypes" => report_types as _,
            b"ReportMessageTypesLong" => report_long_types as _,
            b"SendMessage" => send as _,
            b"SendMessageLong" => send_long as _,
            b"RequestHandshakeRetry" => request_retry as _,
            b"GetAttribute" => get_attribute as _,
            b"SetAttribute" => set_attribute as _,
            b"ReserveAdditionalIMCID" => reserve_id as _,
            b"BindFunction" => bind as _,
            _ => std::ptr::null(),
        };
        if (*out).is_null() { INVALID_PARAMETER } else { SUCCESS }
    }
}

fn subscribe(id: Word, topics: Option<Vec<(Word, Word)>>) -> Word {
    topics
        .and_then(|topics| with_entry(id, |entry| entry.topics = topics))
        .map_or(INVALID_PARAMETER, |()| SUCCESS)
}

unsafe extern "C" fn report_types(id: Word, types: *const Word, count: Word) -> Word {
    // SAFETY: IF-IMC has the library pass so many.
    subscribe(
        id,
        unsafe { items(types, count) }
            .map(|all| all.iter().map(|it| (it >> 8, it & 0xff)).collect()),
    )
}

unsafe extern "C" fn report_long_types(
    id: Word,
    vendors: *const Word,
    subtypes: *const Word,
    count: Word,
) -> Word {
    // SAFETY: IF-IMC has the library pass so many of each.
    let both = unsafe { items(vendors, count).zip(items(subtypes, count)) };
    subscribe(
        id,
        both.map(|(vendors, subtypes)| {
            vendors.iter().copied().zip(subtypes.iter().copied()).collect()
        }),
    )
}

unsafe extern "C" fn send(
    id: Word,
    connection: Word,
    message: *const u8,
    len: Word,
    kind: Word,
) -> Word {
    // SAFETY: the same promise.
    unsafe { send_long(id, connection, 0, message, len, kind >> 8, kind & 0xff, ANYONE.into()) }
}

unsafe extern "C" fn send_long(
    id: Word,
    connection: Word,
    flags: Word,
    message: *const u8,
    len: Word,
    vendor: Word,
    subtype: Word,
    verifier: Word,
) -> Word {
    if len > MAX_SENT_BYTES.into() {
        return TOO_LARGE;
    }
    let posture = || {
        let topic = (u32::try_from(vendor).ok()?, u32::try_from(subtype).ok()?);
        // SAFETY: IF-IMC has the library pass so many bytes.
        let message = unsafe { items(message, len) }?.into();
        let posture = Posture {
            is_exclusive: flags & EXCLUSIVE != 0,
            topic,
            collector: id.try_into().ok()?,
            verifier: verifier.try_into().ok()?,
            message,
        };
        (connection == CONNECTION
            && vendor < ANY_VENDOR
            && subtype != ANY_SUBTYPE
            && topic.1 != u32::MAX)
            .then_some(posture)
    };
    let queued = posture().and_then(|posture| {
        with_entry(id, |entry| entry.sent.as_mut().map(|sent| sent.push(posture)))
    });
    queued.map_or(INVALID_PARAMETER, |queued| queued.map_or(ILLEGAL_OPERATION, |()| SUCCESS))
}

pub(super) extern "C" fn request_retry(id: Word, connection: Word, _reason: Word) -> Word {
    let note = |entry: &mut Entry| {
        entry.wants_retry = entry.handshakes <= crate::limits::MAX_RETRIES;
        if entry.wants_retry { SUCCESS } else { WONT_RETRY }
    };
    let noted = [CONNECTION, ANY_CONNECTION].contains(&connection).then(|| with_entry(id, note));
    noted.flatten().unwrap_or(INVALID_PARAMETER)
}

unsafe extern "C" fn get_attribute(
    id: Word,
    _connection: Word,
    attribute: Word,
    room: Word,
    buffer: *mut u8,
    out_len: *mut Word,
) -> Word {
    let Some(first_id) =
        with_entry(id, |entry| u32::from(entry.ids[0])).filter(|_| !out_len.is_null())
    else {
        return INVALID_PARAMETER;
    };
    let value: &[u8] = match attribute {
        // The preferred language.
        1 => b"en\0",
        // The most round trips, which the transport does not limit, and the largest message.
        0x0055_9700 => &[0xff; 4],
        0x0055_9701 => &MAX_SENT_BYTES.to_be_bytes(),
        // Whether there are long types, exclusive delivery, and Statements of Health.
        0x0055_9703 | 0x0055_9704 => &[1],
        0x0055_9705 => &[0],
        // The two protocols below, each with its version.
        0x0055_970a => b"IF-TNCCS\0",
        0x0055_970b | 0x0055_970d => b"2.0\0",
        0x0055_970c => b"IF-T for TLS\0",
        0x0055_9711 => &first_id.to_be_bytes(),
        _ => return INVALID_PARAMETER,
    };
    // SAFETY: IF-IMC has the library pass a place for the length, and `room` bytes at `buffer`.
    unsafe {
        *out_len = value.len() as Word;
        if !buffer.is_null() && value.len() as Word <= room {
            buffer.copy_from_nonoverlapping(value.as_ptr(), value.len());
        }
    }
    SUCCESS
}

/// None of the attributes can be set.
extern "C" fn set_attribute(
    _id: Word,
    _connection: Word,
    _attribute: Word,
    _len: Word,
    _value: *const u8,
) -> Word {
    INVALID_PARAMETER
}

unsafe extern "C" fn reserve_id(id: Word, out: *mut Word) -> Word {
    let mut entries = entries();
    let Some(free) = free_id(&entries) else { return OTHER };
    let Some(entry) =
        entries.iter_mut().find(|entry| Word::from(entry.ids[0]) == id && !out.is_null())
    else {
        return INVALID_PARAMETER;
    };
    entry.ids.push(free);
    // SAFETY: IF-IMC has the library pass a place for the number.
    unsafe { *out = free.into() };
    SUCCESS
}
