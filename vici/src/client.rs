//! A client that blocks.

use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use crate::{Error, MAX_REPLY_LEN, Message, Packet};

/// One connection to a control socket.
pub struct Client(UnixStream);

impl Client {
    /// Connects to the socket at `path`.
    pub fn connect(path: impl AsRef<Path>) -> io::Result<Self> {
        UnixStream::connect(path).map(Self)
    }

    /// For how long the server may be silent. Without a timeout, as at first, that is for ever.
    pub fn set_timeout(&mut self, timeout: Option<Duration>) -> io::Result<()> {
        self.0.set_read_timeout(timeout)?;
        self.0.set_write_timeout(timeout)
    }

    /// Runs a command, and gives its result.
    pub fn request(&mut self, command: &str, arguments: Message) -> Result<Message, Error> {
        self.exchange(&Packet::Request(command.into(), arguments), command, &mut drop)
    }

    /// Runs a command that sends `event` before its result.
    pub fn stream(
        &mut self,
        command: &str,
        arguments: Message,
        event: &str,
        mut on_event: impl FnMut(Message),
    ) -> Result<Message, Error> {
        self.exchange(&Packet::Register(event.into()), event, &mut drop)?;
        let result =
            self.exchange(&Packet::Request(command.into(), arguments), command, &mut on_event);
        self.exchange(&Packet::Unregister(event.into()), event, &mut drop).and(result)
    }

    /// Returns when the server has closed the connection.
    #[doc(hidden)]
    pub fn wait_for_end(mut self) -> io::Result<()> {
        io::copy(&mut self.0, &mut io::sink()).map(drop)
    }

    fn exchange(
        &mut self,
        packet: &Packet,
        name: &str,
        on_event: &mut dyn FnMut(Message),
    ) -> Result<Message, Error> {
        self.0.write_all(&packet.encode()?)?;
        loop {
            match self.receive()? {
                Packet::Response(result) => return Ok(result),
                Packet::Confirm => return Ok(Message::new()),
                Packet::Event(_, event) => on_event(event),
                Packet::UnknownCommand | Packet::UnknownEvent => {
                    return Err(Error::Unknown(name.into()));
                }
                _ => return Err(Error::Malformed("only a client sends such")),
            }
        }
    }

    fn receive(&mut self) -> Result<Packet, Error> {
        let mut len = [0; 4];
        self.0.read_exact(&mut len)?;
        let len = u32::from_be_bytes(len) as usize;
        if len > MAX_REPLY_LEN {
            return Err(Error::Malformed("it is too long"));
        }
        let mut bytes = vec![0; len];
        self.0.read_exact(&mut bytes)?;
        Packet::decode(&bytes)
    }
}
