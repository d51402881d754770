//! Collectors in shared libraries (TCG IF-IMC 1.3).
#![allow(unsafe_code)]

mod callbacks;

use std::cell::Cell;
use std::ffi::c_ulong;
use std::path::Path;

use libloading::os::unix::{Library, RTLD_GLOBAL, RTLD_LAZY};

use self::callbacks::{BindFunction, EXCLUSIVE, Registration, SUCCESS};
use super::Collect;
use crate::Access;
use crate::wire::batch::Posture;

/// `TNC_UInt32`, which is as wide as a `long`.
type Word = c_ulong;

const VERSION: Word = 1;
/// A library is loaded for one connection.
const CONNECTION: Word = 1;
const CREATE: Word = 0;
const HANDSHAKE: Word = 1;
const DELETE: Word = 5;
const FATAL: Word = 10;

pub(super) struct Plugin {
    begin_handshake: unsafe extern "C" fn(Word, Word) -> Word,
    notify: Option<unsafe extern "C" fn(Word, Word, Word) -> Word>,
    receive: Option<unsafe extern "C" fn(Word, Word, *mut u8, Word, Word) -> Word>,
    receive_long: Option<ReceiveLong>,
    batch_ending: Option<unsafe extern "C" fn(Word, Word) -> Word>,
    terminate: Option<unsafe extern "C" fn(Word) -> Word>,
    registration: Registration,
    has_connection: bool,
    /// After TNC_RESULT_FATAL it may only be terminated.
    has_failed: Cell<bool>,
}

type ReceiveLong =
    unsafe extern "C" fn(Word, Word, Word, *mut u8, Word, Word, Word, Word, Word) -> Word;

impl Plugin {
    pub(super) fn load(path: &Path) -> Result<Self, String> {
        // strongSwan's collectors load plug-ins that expect its library's symbols to be global.
        // SAFETY: whoever lists a library vouches for it.
        let library = unsafe { Library::open(Some(path), RTLD_LAZY | RTLD_GLOBAL) }
            .map_err(|error| error.to_string())?;
        // It may have threads of its own, so it is never unloaded.
        let library: &Library = Box::leak(Box::new(library));
        let lacks = |name: &str| format!("{} lacks TNC_IMC_{name}", path.display());
        // SAFETY: each type is the one that IF-IMC gives the function of that name, and the
        // arguments are valid for the length of each call.
        unsafe {
            let initialize: unsafe extern "C" fn(Word, Word, Word, *mut Word) -> Word =
                function(library, "Initialize").ok_or_else(|| lacks("Initialize"))?;
            let provide: unsafe extern "C" fn(Word, BindFunction) -> Word =
                function(library, "ProvideBindFunction")
                    .ok_or_else(|| lacks("ProvideBindFunction"))?;
            let mut plugin = Self {
                begin_handshake: function(library, "BeginHandshake")
                    .ok_or_else(|| lacks("BeginHandshake"))?,
                notify: function(library, "NotifyConnectionChange"),
                receive: function(library, "ReceiveMessage"),
                receive_long: function(library, "ReceiveMessageLong"),
                batch_ending: function(library, "BatchEnding"),
                terminate: None,
                registration: Registration::new().ok_or("there are too many collectors")?,
                has_connection: false,
                has_failed: Cell::new(false),
            };
            let (id, mut version) = (plugin.registration.id(), 0);
            match initialize(id, VERSION, VERSION, &raw mut version) {
                SUCCESS => plugin.terminate = function(library, "Terminate"),
                result => return Err(format!("TNC_IMC_Initialize gave the result {result}")),
            }
            match (version, provide(id, callbacks::bind)) {
                (VERSION, SUCCESS) => Ok(plugin),
                (VERSION, result) => {
                    Err(format!("TNC_IMC_ProvideBindFunction gave the result {result}"))
                }
                _ => Err(format!("it has version {version} of IF-IMC")),
            }
        }
    }

    fn tell(&self, state: Word) {
        // SAFETY: see `load`.
        self.call(false, |id| self.notify.map(|notify| unsafe { notify(id, CONNECTION, state) }));
    }

    /// Gives what the library has sent meanwhile, which it may only with `may_send`.
    fn call(&self, may_send: bool, function: impl FnOnce(Word) -> Option<Word>) -> Vec<Posture> {
        if self.has_failed.get() {
            return Vec::new();
        }
        let (id, sent) = (self.registration.id(), self.registration.open(may_send));
        if let Some(result) = function(id).filter(|&it| it != SUCCESS) {
            tracing::warn!("collector {id} gave the result {result}");
            self.has_failed.set(result == FATAL);
        }
        sent.close()
    }
}

impl Collect for Plugin {
    fn begin(&mut self) -> Vec<Posture> {
        if !std::mem::replace(&mut self.has_connection, true) {
            self.tell(CREATE);
        }
        self.registration.count_handshake();
        self.tell(HANDSHAKE);
        // SAFETY: see `load`.
        self.call(true, |id| Some(unsafe { (self.begin_handshake)(id, CONNECTION) }))
    }

    fn receive(&mut self, posture: &Posture, may_answer: bool) -> Vec<Posture> {
        if !self.registration.takes(posture) {
            return Vec::new();
        }
        let mut copy = posture.message.clone();
        let (message, len, vendor, subtype) = (
            copy.as_mut_ptr(),
            copy.len() as Word,
            Word::from(posture.topic.0),
            Word::from(posture.topic.1),
        );
        let flags = if posture.is_exclusive { EXCLUSIVE } else { 0 };
        // SAFETY: see `load`. The library gets a copy, since the pointer is not const.
        self.call(may_answer, |id| unsafe {
            match (self.receive_long, self.receive) {
                (Some(receive), _) => Some(receive(
                    id,
                    CONNECTION,
                    flags,
                    message,
                    len,
                    vendor,
                    subtype,
                    posture.verifier.into(),
                    posture.collector.into(),
                )),
                (_, Some(receive)) if subtype <= 0xff => {
                    Some(receive(id, CONNECTION, message, len, vendor << 8 | subtype))
                }
                _ => None,
            }
        })
    }

    fn end_batch(&mut self) -> Vec<Posture> {
        // SAFETY: see `load`.
        self.call(true, |id| self.batch_ending.map(|ending| unsafe { ending(id, CONNECTION) }))
    }

    fn decided(&mut self, access: Access) {
        self.tell(match access {
            Access::Allowed => 2,
            Access::Quarantined => 3,
            Access::Denied => 4,
        });
    }

    fn wants_retry(&self) -> bool {
        self.registration.wants_retry()
    }
}

impl Drop for Plugin {
    fn drop(&mut self) {
        if self.has_connection {
            self.tell(DELETE);
        }
        self.has_failed.set(false);
        // SAFETY: see `load`.
        self.call(false, |id| self.terminate.map(|terminate| unsafe { terminate(id) }));
    }
}

/// # Safety
/// `T` must be the type of that function.
unsafe fn function<T: Copy>(library: &Library, name: &str) -> Option<T> {
    // SAFETY: the caller's promise.
    unsafe { library.get::<T>(format!("TNC_IMC_{name}").as_bytes()) }.ok().map(|symbol| *symbol)
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use super::*;
    use crate::collector::Collector;
    use crate::{Policy, Roles, Session};

    thread_local!(static CALLS: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) });

    fn called(what: String, result: Word) -> Word {
        CALLS.with_borrow_mut(|calls| calls.push(what));
        result
    }

    /// What a library with these functions notes from its assessment to its end.
    fn calls_of(
        begin_handshake: unsafe extern "C" fn(Word, Word) -> Word,
        notify: unsafe extern "C" fn(Word, Word, Word) -> Word,
    ) -> Vec<String> {
        extern "C" fn terminate(_: Word) -> Word {
            called("terminate".into(), SUCCESS)
        }
        let plugin = Plugin {
            begin_handshake,
            notify: Some(notify),
            receive: None,
            receive_long: None,
            batch_ending: None,
            terminate: Some(terminate),
            registration: Registration::new().unwrap(),
            has_connection: false,
            has_failed: Cell::new(false),
        };
        let mut client = Session::client(Roles::client(vec![Collector(Box::new(plugin))]), None);
        let mut server = Session::server(Roles::server(Policy::default()), None);
        while !client.is_decided() {
            server.receive(client.take_output().expose()).unwrap();
            client.receive(server.take_output().expose()).unwrap();
        }
        drop(client);
        CALLS.take()
    }

    #[test]
    fn after_a_fatal_result_a_library_is_only_terminated() {
        extern "C" fn begin(_: Word, _: Word) -> Word {
            called("begin".into(), FATAL)
        }
        extern "C" fn notify(_: Word, _: Word, state: Word) -> Word {
            called(format!("state {state}"), SUCCESS)
        }
        assert_eq!(calls_of(begin, notify), ["state 0", "state 1", "begin", "terminate"]);
    }

    #[test]
    fn a_library_gets_three_retries_and_is_then_told_that_there_are_no_more() {
        extern "C" fn begin(_: Word, _: Word) -> Word {
            SUCCESS
        }
        extern "C" fn notify(id: Word, connection: Word, state: Word) -> Word {
            const ALLOWED: Word = 2;
            if state != ALLOWED {
                return SUCCESS;
            }
            called(format!("result {}", callbacks::request_retry(id, connection, 0)), SUCCESS)
        }
        assert_eq!(
            calls_of(begin, notify),
            ["result 0", "result 0", "result 0", "result 5", "terminate"]
        );
    }
}
