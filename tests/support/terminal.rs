//! A program on a terminal of its own, and someone who types at it.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::AsFd;
use std::process::Child;
use std::time::Instant;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::pty::openpty;
use nix::sys::termios::{LocalFlags, tcgetattr};

use crate::{PATIENCE, Program};

/// A running program whose three standard streams are a pseudo-terminal.
pub struct Terminal {
    child: Child,
    master: File,
    screen: String,
    /// How much of the screen has been answered.
    answered: usize,
}

impl Terminal {
    /// Starts `program` as the terminal's session leader.
    pub fn start(program: Program) -> Self {
        let pty = openpty(None, None).expect("a pseudo-terminal");
        let slave = || pty.slave.try_clone().expect("a descriptor");
        let mut leader = program.behind("/usr/bin/setsid", &["--ctty", "--wait"]).command;
        let child = leader.stdin(slave()).stdout(slave()).stderr(slave()).spawn().expect("setsid");
        Self { child, master: pty.master.into(), screen: String::new(), answered: 0 }
    }

    /// Waits for `prompt` and for the echo to be off, and types a line.
    #[track_caller]
    pub fn answer_secretly(&mut self, prompt: &str, secret: &str) -> &mut Self {
        while !self.screen[self.answered..].contains(prompt) {
            assert!(self.read(), "expected the prompt {prompt:?} in {:?}", self.screen);
        }
        self.answered = self.screen.len();
        let deadline = Instant::now() + PATIENCE;
        while tcgetattr(&self.master).expect("its settings").local_flags.contains(LocalFlags::ECHO)
        {
            assert!(Instant::now() < deadline, "the echo stays on at {prompt:?}");
        }
        writeln!(self.master, "{secret}").expect("to type");
        self
    }

    /// Waits for the end, and gives the exit status and all that was shown.
    pub fn finish(&mut self) -> (Option<i32>, String) {
        while self.read() {}
        (self.child.wait().expect("its status").code(), self.screen.clone())
    }

    /// Another test's child may have inherited the terminal, so its end is not waited for.
    #[track_caller]
    fn read(&mut self) -> bool {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let has_ended = self.child.try_wait().expect("its status").is_some();
            let master = &mut [PollFd::new(self.master.as_fd(), PollFlags::POLLIN)];
            if poll(master, PollTimeout::from(50u8)) == Ok(1) {
                let mut buffer = [0; 4096];
                let length = self.master.read(&mut buffer).unwrap_or(0);
                self.screen.push_str(&String::from_utf8_lossy(&buffer[..length]));
                return length > 0;
            }
            if has_ended {
                return false;
            }
            assert!(Instant::now() < deadline, "it hangs at {:?}", self.screen);
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
