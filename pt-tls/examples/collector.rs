//! The smallest useful IF-IMC collector. It reports that the host forwards packets, and when that
//! has it quarantined, "mends" that and asks to be assessed again.
//!
//! Build it with `rustc --edition 2024 --crate-type cdylib`, and list it in a `tnc_config`.
#![allow(unsafe_code, non_snake_case)]

use std::ffi::{c_char, c_ulong as Word, c_void};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU8, Ordering};

/// The IETF's topic for the operating system.
const TOPIC: Word = 1;
const SUCCESS: Word = 0;
const FATAL: Word = 10;
const QUARANTINED: Word = 3;

type Bind = unsafe extern "C" fn(Word, *const c_char, *mut c_void) -> Word;

#[derive(Default)]
struct Broker {
    report: Option<unsafe extern "C" fn(Word, *const Word, Word) -> Word>,
    send: Option<unsafe extern "C" fn(Word, Word, *const u8, Word, Word) -> Word>,
    retry: Option<extern "C" fn(Word, Word, Word) -> Word>,
}

static BROKER: OnceLock<Broker> = OnceLock::new();
static FORWARDS: AtomicU8 = AtomicU8::new(1);

#[unsafe(no_mangle)]
extern "C" fn TNC_IMC_Initialize(_id: Word, _min: Word, _max: Word, version: &mut Word) -> Word {
    *version = 1;
    SUCCESS
}

#[unsafe(no_mangle)]
extern "C" fn TNC_IMC_ProvideBindFunction(id: Word, bind: Bind) -> Word {
    let mut broker = Broker::default();
    // SAFETY: each field has the type of the function that it is bound to.
    unsafe {
        bind(id, c"TNC_TNCC_ReportMessageTypes".as_ptr(), (&raw mut broker.report).cast());
        bind(id, c"TNC_TNCC_SendMessage".as_ptr(), (&raw mut broker.send).cast());
        bind(id, c"TNC_TNCC_RequestHandshakeRetry".as_ptr(), (&raw mut broker.retry).cast());
        BROKER.get_or_init(|| broker).report.map_or(FATAL, |report| report(id, &TOPIC, 1))
    }
}

/// It waits to be asked.
#[unsafe(no_mangle)]
extern "C" fn TNC_IMC_BeginHandshake(_id: Word, _connection: Word) -> Word {
    SUCCESS
}

#[unsafe(no_mangle)]
extern "C" fn TNC_IMC_ReceiveMessage(
    id: Word,
    connection: Word,
    message: *const u8,
    len: Word,
    _topic: Word,
) -> Word {
    const ATTRIBUTE_REQUEST: [u8; 4] = [0, 0, 0, 1];
    // A PA-TNC header, and the attribute Forwarding Enabled (RFC 5792 §4.2.11).
    let answer = [
        1,
        0,
        0,
        0,
        0,
        0,
        0,
        1,
        0,
        0,
        0,
        0,
        0,
        0,
        0,
        11,
        0,
        0,
        0,
        16,
        0,
        0,
        0,
        FORWARDS.load(Ordering::Relaxed),
    ];
    // SAFETY: both messages have the lengths that go with them.
    unsafe {
        if std::slice::from_raw_parts(message, len as usize).get(12..16) != Some(&ATTRIBUTE_REQUEST)
        {
            return SUCCESS;
        }
        BROKER.get().and_then(|it| it.send).map_or(FATAL, |send| {
            send(id, connection, answer.as_ptr(), answer.len() as Word, TOPIC)
        })
    }
}

#[unsafe(no_mangle)]
extern "C" fn TNC_IMC_NotifyConnectionChange(id: Word, connection: Word, state: Word) -> Word {
    if state != QUARANTINED || FORWARDS.swap(0, Ordering::Relaxed) == 0 {
        return SUCCESS;
    }
    BROKER.get().and_then(|it| it.retry).map_or(FATAL, |retry| retry(id, connection, 0))
}
