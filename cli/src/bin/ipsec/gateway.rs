//! The connection to the daemon.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use cygnet_pki::Escaped;
use cygnet_vici::{Client, Message};

const PATIENCE: Duration = Duration::from_secs(30);

pub(crate) struct Gateway(Client);

#[derive(Debug, thiserror::Error)]
#[error("the daemon is not running: nothing listens on {}", .0.display())]
pub(crate) struct NotRunning(PathBuf);

impl Gateway {
    pub(crate) fn connect(socket: &Path) -> Result<Self> {
        match Client::connect(socket) {
            Err(error)
                if matches!(
                    error.kind(),
                    io::ErrorKind::NotFound | io::ErrorKind::ConnectionRefused
                ) =>
            {
                Err(NotRunning(socket.into()).into())
            }
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                bail!("cannot open {}: only root may; use sudo", socket.display())
            }
            other => other
                .map(Self)
                .with_context(|| format!("cannot open {}", socket.display()))?
                .greeted(),
        }
    }

    /// A command may rightly take long, so a daemon that hangs is told by one that does not.
    fn greeted(mut self) -> Result<Self> {
        self.0.set_timeout(Some(PATIENCE))?;
        match self.0.request("version", Message::new()) {
            Err(cygnet_vici::Error::Io(error)) if error.kind() == io::ErrorKind::WouldBlock => {
                bail!("the daemon does not answer within {} s", PATIENCE.as_secs())
            }
            other => other?,
        };
        self.0.set_timeout(None)?;
        Ok(self)
    }

    pub(crate) fn ask(&mut self, command: &str, arguments: Message) -> Result<Message> {
        checked(self.0.request(command, arguments)?)
    }

    /// Also prints what the daemon logs about it.
    pub(crate) fn watch(
        &mut self,
        command: &str,
        arguments: Message,
        out: &mut dyn Write,
    ) -> Result<Message> {
        // The command goes on whether or not anybody reads this.
        let print = |line: Message| _ = writeln!(out, "{}", line.show("msg"));
        checked(self.0.stream(command, arguments, "control-log", print)?)
    }

    pub(crate) fn list(
        &mut self,
        command: &str,
        event: &str,
        arguments: Message,
    ) -> Result<Vec<Message>> {
        let mut items = Vec::new();
        checked(self.0.stream(command, arguments, event, |item| items.push(item))?)?;
        Ok(items)
    }

    /// For lists whose items are each a section with a name.
    pub(crate) fn list_named(
        &mut self,
        command: &str,
        event: &str,
        arguments: Message,
    ) -> Result<Vec<(String, Message)>> {
        let items = self.list(command, event, arguments)?;
        Ok(items
            .iter()
            .flat_map(Message::sections)
            .map(|(name, it)| (name.into(), it.clone()))
            .collect())
    }

    pub(crate) fn connections(&mut self) -> Result<Vec<(String, Message)>> {
        self.list_named("list-conns", "list-conn", Message::new())
    }

    pub(crate) fn sas(&mut self) -> Result<Vec<(String, Message)>> {
        self.list_named("list-sas", "list-sa", Message::new())
    }

    /// Returns when the daemon has removed all that it installed.
    pub(crate) fn stop(mut self) -> Result<()> {
        match self.0.request("shutdown", Message::new()) {
            // It may be gone before it has answered.
            Ok(_) | Err(cygnet_vici::Error::Io(_)) => _ = self.0.wait_for_end(),
            Err(error) => bail!(error),
        }
        Ok(())
    }
}

fn checked(result: Message) -> Result<Message> {
    if result.text("success") == Some("no") {
        bail!("{}", result.text("errmsg").unwrap_or("the daemon has refused"));
    }
    Ok(result)
}

/// The values of a message, safe for a terminal. One that is absent is empty.
pub(crate) trait Fields {
    fn show(&self, name: &str) -> String;
    fn show_all(&self, name: &str) -> Vec<String>;
    fn number(&self, name: &str) -> Option<i64>;
    /// The sections in the section `name`.
    fn parts(&self, name: &str) -> Vec<(&str, &Message)>;

    /// For a connection.
    fn has_child(&self, name: &str) -> bool {
        self.parts("children").iter().any(|(child, _)| *child == name)
    }
}

impl Fields for Message {
    fn show(&self, name: &str) -> String {
        escape(self.bytes(name).unwrap_or_default())
    }

    fn show_all(&self, name: &str) -> Vec<String> {
        self.list(name).iter().map(|item| escape(item)).collect()
    }

    fn number(&self, name: &str) -> Option<i64> {
        self.text(name)?.parse().ok()
    }

    fn parts(&self, name: &str) -> Vec<(&str, &Message)> {
        self.section(name).into_iter().flat_map(Message::sections).collect()
    }
}

fn escape(bytes: &[u8]) -> String {
    Escaped(&String::from_utf8_lossy(bytes)).to_string()
}
