//! Finds programs, runs them to their end and captures what they print.

use std::ffi::OsStr;
use std::fmt;
use std::io::{Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;
use std::{env, thread};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

/// Debian's OpenSSL.
pub const OPENSSL: &str = "/usr/bin/openssl";
/// Debian's strongSwan `pki`, which shares its name with ours.
pub const STRONGSWAN_PKI: &str = "/usr/bin/pki";

/// How long anything may take. Only a failing test waits this long.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// The path of one of our binaries, from the same target folder as the running test.
pub fn built(name: &str) -> PathBuf {
    let test = env::current_exe().expect("the test's own path");
    let profile = test.parent().and_then(Path::parent).expect("the test lies in a target folder");
    let binary = profile.join(name);
    assert!(binary.is_file(), "{} is missing: run `cargo build` or ./test.sh", binary.display());
    binary
}

/// A command line that is yet to run.
#[must_use]
pub struct Program {
    pub(crate) command: Command,
    input: Vec<u8>,
    patience: Duration,
}

impl Program {
    /// The program at `path`, with empty standard input.
    pub fn new(path: impl AsRef<OsStr>) -> Self {
        let mut command = Command::new(path);
        command.env("LC_ALL", "C.UTF-8").env("TZ", "UTC");
        Self { command, input: Vec::new(), patience: PATIENCE }
    }

    /// Adds one argument as it is.
    pub fn arg(mut self, argument: impl AsRef<OsStr>) -> Self {
        self.command.arg(argument);
        self
    }

    /// Adds arguments as they are.
    pub fn args(mut self, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        self.command.args(arguments);
        self
    }

    /// Adds the words of `line`. Single quotes keep spaces: `--dn 'O=Example, CN=Root CA'`.
    pub fn line(self, line: &str) -> Self {
        let quoted = [false, true].into_iter().cycle();
        line.split('\'').zip(quoted).fold(self, |program, (part, quoted)| match quoted {
            true => program.arg(part),
            false => program.args(part.split_whitespace()),
        })
    }

    /// Sets an environment variable.
    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.command.env(name, value);
        self
    }

    /// Sets the working folder.
    pub fn current_dir(mut self, folder: impl AsRef<Path>) -> Self {
        self.command.current_dir(folder);
        self
    }

    /// Takes the terminal away, so that a prompt cannot reach whoever runs the tests.
    pub fn without_terminal(self) -> Self {
        self.behind("/usr/bin/setsid", &["--wait"]).stdin(self.input)
    }

    /// The same command line, environment and folder, run by another program.
    pub(crate) fn behind(&self, runner: &str, options: &[&str]) -> Self {
        let inner = &self.command;
        let mut outer =
            Self::new(runner).args(options).arg(inner.get_program()).args(inner.get_args());
        outer.command.envs(inner.get_envs().filter_map(|(name, value)| Some((name, value?))));
        outer.current_dir(inner.get_current_dir().unwrap_or(".".as_ref()))
    }

    /// Sets the standard input.
    pub fn stdin(mut self, input: impl Into<Vec<u8>>) -> Self {
        self.input = input.into();
        self
    }

    /// Lets it take longer than [`PATIENCE`].
    pub fn patience(mut self, patience: Duration) -> Self {
        self.patience = patience;
        self
    }

    /// Runs it to its end, whatever its exit status. One that hangs is killed.
    #[track_caller]
    pub fn run(mut self) -> Outcome {
        let command = format!("{:?}", self.command);
        let mut input = tempfile::tempfile().expect("a temporary file");
        input.write_all(&self.input).and_then(|()| input.rewind()).expect("room for the input");
        let child = self.command.stdin(input).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let child = child.unwrap_or_else(|error| panic!("cannot start {command}: {error}"));
        let pid = Pid::from_raw(child.id().cast_signed());
        let (sender, ended) = mpsc::channel();
        thread::spawn(move || sender.send(child.wait_with_output()));
        let Ok(output) = ended.recv_timeout(self.patience) else {
            let _ = kill(pid, Signal::SIGKILL);
            panic!("{command} did not end within {:?}", self.patience);
        };
        let output = output.expect("the program's output");
        let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
        Outcome { command, code: output.status.code(), stdout: output.stdout, stderr }
    }

    /// Runs it, and asserts exit status 0.
    #[track_caller]
    pub fn succeeds(self) -> Outcome {
        let outcome = self.run();
        assert!(outcome.code == Some(0), "expected success of {outcome}");
        outcome
    }

    /// Runs it, and asserts an orderly failure: neither status 0, nor a signal, nor a panic.
    #[track_caller]
    pub fn fails(self) -> Outcome {
        const RUST_PANIC: i32 = 101;
        let outcome = self.run();
        assert!(
            !matches!(outcome.code, None | Some(0 | RUST_PANIC)),
            "expected failure of {outcome}"
        );
        outcome
    }
}

/// What a program did.
#[derive(Debug)]
pub struct Outcome {
    command: String,
    /// Its exit status, unless a signal ended it.
    pub code: Option<i32>,
    /// Its standard output.
    pub stdout: Vec<u8>,
    /// Its standard error.
    pub stderr: String,
}

impl Outcome {
    /// Its standard output as text.
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.stdout).into_owned()
    }

    /// Asserts that its standard output or standard error holds `expected`.
    #[track_caller]
    pub fn says(&self, expected: &str) -> &Self {
        let said = self.text().contains(expected) || self.stderr.contains(expected);
        assert!(said, "expected {expected:?} from {self}");
        self
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { command, code, stderr, .. } = self;
        write!(f, "{command}\nstatus: {code:?}\nstdout:\n{}\nstderr:\n{stderr}", self.text())
    }
}
