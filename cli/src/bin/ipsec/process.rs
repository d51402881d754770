//! Starting the daemon, and the other programs.

use std::ffi::OsString;
use std::io::{self, Seek};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{env, thread};

use anyhow::{Context, Result, anyhow, ensure};
use cygnet::notes::note;
use cygnet::site;
use cygnet_gateway::Config;

use crate::arguments::Start;
use crate::gateway::{Gateway, NotRunning};

const PASSED_THROUGH: [&str; 3] = ["pki", "scepclient", "pt-tls-client"];

pub(crate) fn folder() -> Result<PathBuf> {
    site::path_in("IPSEC_DIR")
        .map_or_else(|| Ok(env::current_exe()?.with_file_name("").components().collect()), Ok)
}

pub(crate) fn pass_through(words: &[OsString]) -> Result<()> {
    let name = words[0].to_string_lossy();
    ensure!(PASSED_THROUGH.contains(&&*name), "there is no command {name:?}; see ipsec --help");
    // A package puts us into sbin, and them into bin.
    let places = [folder()?.join(&*name), folder()?.with_file_name("bin").join(&*name)];
    let program = places.iter().find(|it| it.exists()).unwrap_or(&places[0]);
    Err(Command::new(program).args(&words[1..]).exec())
        .with_context(|| format!("cannot run {}", program.display()))
}

/// Returns when the daemon is ready. What it says until then is passed on.
pub(crate) fn start(start: &Start, socket: &Path) -> Result<()> {
    if running(socket)?.is_some() {
        note("the daemon is running already");
        return Ok(());
    }
    let mut command = daemon(start)?;
    command.arg("--socket").arg(socket);
    let cannot_run = |error| {
        anyhow!("cannot run cygnetd in {}: {error}", folder().unwrap_or_default().display())
    };
    if start.nofork {
        return Err(cannot_run(command.exec()));
    }
    let mut said = tempfile::tempfile()?;
    command
        .arg("--syslog")
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(said.try_clone()?)
        .process_group(0);
    let mut child = command.spawn().map_err(cannot_run)?;
    let is_ready = loop {
        if child.try_wait()?.is_some() {
            break false;
        }
        if Gateway::connect(socket).is_ok() {
            break true;
        }
        thread::sleep(Duration::from_millis(20));
    };
    said.rewind()?;
    io::copy(&mut said, &mut io::stderr())?;
    ensure!(is_ready, "the daemon has not started");
    Ok(())
}

pub(crate) fn restart(options: &Start, socket: &Path) -> Result<()> {
    const UNCHANGED: &str = "the daemon goes on as it was";
    if let Some(gateway) = running(socket)? {
        // Only the daemon knows its flags. --check would also object to a partial load.
        let trial =
            daemon(options)?.arg("--check-syntax").output().context("cannot run cygnetd")?;
        ensure!(trial.status.success(), "{}{UNCHANGED}", String::from_utf8_lossy(&trial.stderr));
        let (_, report) = Config::load(&site::sources(options.conf.as_deref()));
        report.errors.iter().for_each(note);
        ensure!(report.errors.is_empty(), UNCHANGED);
        gateway.stop()?;
    }
    start(options, socket)
}

fn running(socket: &Path) -> Result<Option<Gateway>> {
    match Gateway::connect(socket) {
        Err(error) if error.is::<NotRunning>() => Ok(None),
        other => other.map(Some),
    }
}

fn daemon(start: &Start) -> Result<Command> {
    let mut command = Command::new(folder()?.join("cygnetd"));
    if let Some(file) = &start.conf {
        command.arg("--config").arg(std::path::absolute(file)?);
    }
    command.args(start.debug.then_some("--verbose")).args(&start.flags);
    Ok(command)
}
