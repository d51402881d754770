//! The control socket, which speaks VICI. Each client has a task, so none can hold up another.

mod actions;
mod algorithms;
mod announcements;
mod client;
mod commands;
mod connections;
mod credentials;
mod events;
mod explain;
mod load;
mod sas;
mod state;

use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use std::{fs, io};

use cygnet_vici::DEFAULT_SOCKET;
use tokio::net::UnixListener;
use tokio::sync::Semaphore;

use self::client::Client;
pub(super) use self::events::Subscribers;
pub use self::explain::explain;
use super::StartError;
use super::remote::Remote;
use crate::limits::MAX_CLIENTS;

/// Dropping it removes its file.
pub(super) struct ControlSocket {
    listener: UnixListener,
    path: PathBuf,
}

impl ControlSocket {
    /// The daemon can do without a socket that nobody has asked for.
    pub(super) fn bind(wanted: Option<&Path>) -> Result<Option<Self>, StartError> {
        let path = wanted.unwrap_or(Path::new(DEFAULT_SOCKET));
        match Self::bind_at(path).map_err(|cause| StartError::Socket { path: path.into(), cause }) {
            Err(error) if wanted.is_none() => {
                tracing::warn!(
                    "{error}; ipsec and swanctl cannot reach this daemon without --socket"
                );
                Ok(None)
            }
            other => other.map(Some),
        }
    }

    fn bind_at(path: &Path) -> io::Result<Self> {
        if path.symlink_metadata().is_ok_and(|it| it.file_type().is_socket()) {
            match std::os::unix::net::UnixStream::connect(path) {
                Err(error) if error.kind() == io::ErrorKind::ConnectionRefused => {
                    fs::remove_file(path)?
                }
                _ => return Err(io::Error::other("another daemon has it")),
            }
        }
        let socket = Self { listener: UnixListener::bind(path)?, path: path.into() };
        fs::set_permissions(path, fs::Permissions::from_mode(0o600))?;
        Ok(socket)
    }

    pub(super) async fn serve(self, remote: Remote) {
        let (room, own) = (Arc::new(Semaphore::new(MAX_CLIENTS)), nix::unistd::geteuid().as_raw());
        loop {
            match self.listener.accept().await {
                // Another user may have connected before the mode was set.
                Ok((stream, _))
                    if stream.peer_cred().is_ok_and(|peer| [0, own].contains(&peer.uid())) =>
                {
                    let Ok(place) = room.clone().try_acquire_owned() else {
                        tracing::warn!(
                            "turned away a client: {MAX_CLIENTS} others hold the control socket open"
                        );
                        continue;
                    };
                    let client = Client::new(stream, remote.clone());
                    tokio::spawn(async move { drop((client.serve().await, place)) });
                }
                Ok(_) => tracing::warn!("turned away another user from the control socket"),
                Err(error) => {
                    tracing::warn!("cannot accept a client of the control socket: {error}");
                    tokio::time::sleep(Duration::from_millis(200)).await;
                }
            }
        }
    }
}

impl Drop for ControlSocket {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}
