//! One connection to the control socket.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use cygnet_vici::{MAX_REQUEST_LEN, Message, Packet};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;
use tokio::sync::mpsc;
use tokio::time::timeout;

use super::events::{self, EVENTS, Outbox, Registration};
use crate::daemon::remote::{Fault, Remote};
use crate::limits::CLIENT_PATIENCE;

pub(super) struct Client {
    pub(super) remote: Remote,
    stream: UnixStream,
    /// What has come and is not yet a whole packet.
    input: Vec<u8>,
    pub(super) outbox: Arc<Outbox>,
    events: mpsc::Receiver<Arc<[u8]>>,
    registrations: Vec<Arc<Registration>>,
}

/// Why a command has no result.
pub(super) enum Stop {
    Unknown,
    /// The client is told why.
    Failed(Fault),
    /// The connection is of no more use.
    Broken(io::Error),
}

impl Client {
    pub(super) fn new(stream: UnixStream, remote: Remote) -> Self {
        let (outbox, events) = Outbox::new();
        Self { remote, stream, input: Vec::new(), outbox, events, registrations: Vec::new() }
    }

    pub(super) async fn serve(mut self) {
        let error = loop {
            if let Err(error) = self.answer_next().await {
                break error;
            }
        };
        if error.kind() == io::ErrorKind::Other {
            tracing::warn!(target: "cygnet::cfg", "disconnected a client of the control socket: {error}");
        }
    }

    pub(super) fn wants(&self, event: &str) -> bool {
        self.registrations.iter().any(|it| it.event == event)
    }

    /// Sends the items of a list, at the pace at which the client reads them.
    pub(super) async fn stream(
        &mut self,
        event: &str,
        items: impl IntoIterator<Item = Message>,
    ) -> io::Result<()> {
        if self.wants(event) {
            for item in items {
                if let Some(packet) = events::encode(event, item) {
                    self.write(&packet).await?;
                }
            }
        }
        Ok(())
    }

    /// Passes events on until `awaited` is done, or the client has gone.
    pub(super) async fn until<T>(&mut self, awaited: impl Future<Output = T>) -> io::Result<T> {
        tokio::pin!(awaited);
        loop {
            if let Some(result) = self.wait(&mut awaited).await? {
                return Ok(result);
            }
        }
    }

    async fn answer_next(&mut self) -> io::Result<()> {
        let reply = match self.receive().await? {
            Packet::Request(command, arguments) => match self.run(&command, arguments).await {
                Ok(result) => Packet::Response(result),
                Err(Stop::Unknown) => Packet::UnknownCommand,
                Err(Stop::Failed(why)) => failure(&why),
                Err(Stop::Broken(error)) => return Err(error),
            },
            Packet::Register(name)
                if let Some(event) = EVENTS.into_iter().find(|it| *it == name) =>
            {
                self.register(event).await;
                Packet::Confirm
            }
            Packet::Unregister(name) if EVENTS.contains(&name.as_str()) => {
                self.registrations.retain(|it| it.event != name);
                Packet::Confirm
            }
            Packet::Register(_) | Packet::Unregister(_) => Packet::UnknownEvent,
            _ => return Err(io::Error::other("it sent what only a server may")),
        };
        for _ in 0..self.events.len() {
            let event = self.events.recv().await.unwrap_or_default();
            self.pass_on(&event).await?;
        }
        self.write(
            &reply
                .encode()
                .or_else(|error| failure(&error.to_string()).encode())
                .map_err(io::Error::other)?,
        )
        .await
    }

    async fn register(&mut self, event: &'static str) {
        if !self.wants(event) {
            let registration = Registration::new(event, &self.outbox);
            let weak = Arc::downgrade(&registration);
            self.registrations.push(registration);
            let _ = self.remote.call(|gateway, _| gateway.subscribers.add(weak)).await;
        }
    }

    /// A client may be silent for good, but not within a packet.
    async fn receive(&mut self) -> io::Result<Packet> {
        while self.input.is_empty() {
            self.wait(std::future::pending::<()>()).await?;
        }
        let late =
            |_| io::Error::other(format!("its packet is not whole after {CLIENT_PATIENCE:?}"));
        timeout(CLIENT_PATIENCE, self.receive_rest()).await.map_err(late)?
    }

    async fn receive_rest(&mut self) -> io::Result<Packet> {
        loop {
            if let Some((len, rest)) = self.input.split_first_chunk() {
                let len = u32::from_be_bytes(*len) as usize;
                if len > MAX_REQUEST_LEN {
                    return Err(io::Error::other(format!(
                        "its packet is longer than {MAX_REQUEST_LEN} bytes"
                    )));
                }
                if let Some(packet) = rest.get(..len).map(Packet::decode) {
                    self.input.drain(..4 + len);
                    return packet.map_err(io::Error::other);
                }
            }
            self.wait(std::future::pending::<()>()).await?;
        }
    }

    /// Returns after `awaited`, an event or some input, whichever is first.
    async fn wait<T>(&mut self, awaited: impl Future<Output = T>) -> io::Result<Option<T>> {
        let has_room = self.input.len() < MAX_REQUEST_LEN + 4;
        self.input.reserve(4096);
        tokio::select! {
            result = awaited => return Ok(Some(result)),
            Some(event) = self.events.recv() => self.pass_on(&event).await?,
            read = self.stream.read_buf(&mut self.input), if has_room => if read? == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
        }
        Ok(None)
    }

    /// A client that has missed an event is better told so by the end of its connection.
    async fn pass_on(&mut self, event: &[u8]) -> io::Result<()> {
        match self.outbox.is_overrun.load(Ordering::Relaxed) {
            true => Err(io::Error::other("it does not keep up with its events")),
            false => self.write(event).await,
        }
    }

    async fn write(&mut self, packet: &[u8]) -> io::Result<()> {
        timeout(CLIENT_PATIENCE, self.stream.write_all(packet))
            .await
            .map_err(|_| io::Error::other("it has stopped reading"))?
    }
}

pub(super) fn success() -> Message {
    Message::new().with("success", "yes")
}

fn failure(why: &str) -> Packet {
    Packet::Response(
        Message::new()
            .with("success", "no")
            .with("errmsg", &why[..why.floor_char_boundary(u16::MAX.into())]),
    )
}

impl From<Fault> for Stop {
    fn from(fault: Fault) -> Self {
        Self::Failed(fault)
    }
}

impl From<&str> for Stop {
    fn from(fault: &str) -> Self {
        Self::Failed(fault.into())
    }
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Self {
        Self::Broken(error)
    }
}
