//! A program that runs in the background, and its log.

use std::io::{self, BufRead, BufReader};
use std::process::{Child, ExitStatus, Stdio};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::{PATIENCE, Program};

/// A running program. It is killed on drop, and its log is shown if the test has failed.
pub struct Daemon {
    name: String,
    child: Child,
    log: Arc<(Mutex<Log>, Condvar)>,
}

impl Daemon {
    /// Starts `program`, with standard output and standard error as its log.
    pub fn start(name: &str, Program { mut command, .. }: Program) -> Self {
        let (output, sink) = io::pipe().expect("a pipe");
        command.stdin(Stdio::null()).stdout(sink.try_clone().expect("a descriptor")).stderr(sink);
        let child = command.spawn().unwrap_or_else(|error| panic!("cannot start {name}: {error}"));
        let log = Arc::new((Mutex::new(Log::default()), Condvar::new()));
        let shared = Arc::clone(&log);
        thread::spawn(move || {
            let (log, changed) = &*shared;
            for line in BufReader::new(output).split(b'\n').map_while(Result::ok) {
                lock(log).lines.push(String::from_utf8_lossy(&line).into_owned());
                changed.notify_all();
            }
            lock(log).ended = true;
            changed.notify_all();
        });
        Self { name: name.to_owned(), child, log }
    }

    /// Gives the first line that holds `text`, waiting for it if need be.
    #[track_caller]
    pub fn wait_for(&self, text: &str) -> String {
        self.wait_for_nth(1, text)
    }

    /// As [`Daemon::wait_for`], for the `nth` such line, counted from 1.
    #[track_caller]
    pub fn wait_for_nth(&self, nth: usize, text: &str) -> String {
        let find = |log: &Log| log.with(text).nth(nth - 1).cloned();
        let line = find(&self.wait_until(|log| find(log).is_some()));
        let Some(line) = line else { panic!("{} did not log {text:?} {nth} time(s)", self.name) };
        line
    }

    /// The lines so far that hold `text`. After [`Daemon::stop`] that is all of them.
    pub fn lines_with(&self, text: &str) -> Vec<String> {
        lock(&self.log.0).with(text).cloned().collect()
    }

    /// Waits until it ends by itself.
    #[track_caller]
    pub fn wait_for_end(mut self) {
        self.wait_for_exit();
    }

    /// Its process ID.
    pub fn pid(&self) -> i32 {
        self.child.id().cast_signed()
    }

    /// Sends SIGHUP.
    pub fn hang_up(&self) {
        kill(Pid::from_raw(self.pid()), Signal::SIGHUP).expect("to signal it");
    }

    /// Sends SIGKILL, and gives all that it has written.
    pub fn kill(mut self) -> String {
        let _ = self.child.kill();
        self.wait_for_exit();
        lock(&self.log.0).lines.join("\n")
    }

    /// Sends SIGTERM, and asserts that the program ends well and never panicked.
    #[track_caller]
    pub fn stop(&mut self) {
        assert_eq!(self.child.try_wait().expect("its status"), None, "{} had ended", self.name);
        kill(Pid::from_raw(self.pid()), Signal::SIGTERM).expect("to signal it");
        let status = self.wait_for_exit();
        assert!(status.success(), "{} ended with {status}", self.name);
        assert!(self.lines_with("panicked").is_empty(), "{} panicked", self.name);
    }

    #[track_caller]
    fn wait_for_exit(&mut self) -> ExitStatus {
        let ended = self.wait_until(|_| false).ended;
        assert!(ended, "{} did not end within {PATIENCE:?}", self.name);
        self.child.wait().expect("its status")
    }

    /// Returns early when the log ends, so that a crash does not cost the whole timeout.
    fn wait_until(&self, done: impl Fn(&Log) -> bool) -> MutexGuard<'_, Log> {
        let (log, changed) = &*self.log;
        let waited =
            changed.wait_timeout_while(lock(log), PATIENCE, |log| !log.ended && !done(log));
        waited.unwrap_or_else(PoisonError::into_inner).0
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
        if thread::panicking() {
            let lines = self.wait_until(|_| false).lines.join("\n");
            eprintln!("---- log of {} ----\n{lines}\n", self.name);
        }
    }
}

#[derive(Default)]
struct Log {
    lines: Vec<String>,
    ended: bool,
}

impl Log {
    fn with(&self, text: &str) -> impl Iterator<Item = &String> {
        self.lines.iter().filter(move |line| line.contains(text))
    }
}

fn lock(log: &Mutex<Log>) -> MutexGuard<'_, Log> {
    log.lock().unwrap_or_else(PoisonError::into_inner)
}
