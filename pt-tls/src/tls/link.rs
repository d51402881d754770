//! Moves bytes between a session and a socket, within deadlines.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::time::{Duration, Instant};

use rustls::Connection;

use crate::{Error, Session};

/// How often a link with nothing to wait for returns to its caller.
const IDLE_LOOK: Duration = Duration::from_millis(200);
/// How long the peer gets to read our last words.
const LINGER: Duration = Duration::from_secs(1);
const READ_BYTES: usize = 16_384;

pub(super) struct Link {
    pub(super) tls: Connection,
    socket: Timed,
    timeout: Duration,
}

/// A peer that trickles gains no time.
struct Timed {
    stream: TcpStream,
    deadline: Instant,
}

impl Link {
    pub(super) fn open(
        stream: TcpStream,
        tls: Connection,
        timeout: Duration,
    ) -> Result<Self, Error> {
        stream.set_nodelay(true)?;
        let mut link =
            Self { tls, socket: Timed { stream, deadline: Instant::now() + timeout }, timeout };
        link.tls.set_buffer_limit(None);
        while link.tls.is_handshaking() {
            link.send(&[])?;
            let has_more = link.fill()?;
            if !has_more {
                return Err(Error::Tls(
                    "the peer closed the connection during the TLS handshake".into(),
                ));
            }
        }
        link.send(&[])?;
        Ok(link)
    }

    /// Sends what the session has, and takes one message. If the session is decided, it returns
    /// soon without one.
    pub(super) fn step(&mut self, session: &mut Session) -> Result<(), Error> {
        self.flush(session)?;
        let (before, is_idle) = (session.messages_received(), session.is_decided());
        self.socket.deadline = Instant::now() + if is_idle { IDLE_LOOK } else { self.timeout };
        while session.messages_received() == before && !session.has_ended() {
            let mut buffer = [0; READ_BYTES];
            let buffer = &mut buffer[..session.bytes_wanted().min(READ_BYTES)];
            let has_more = match self.tls.reader().read(buffer) {
                Ok(len @ 1..) => session.receive(&buffer[..len]).map(|()| true),
                Err(error) if error.kind() == ErrorKind::WouldBlock => self.fill(),
                _ => Ok(false),
            };
            match has_more {
                Ok(true) => {}
                Err(Error::Timeout(_)) if is_idle => break,
                Ok(false) | Err(Error::Io(_)) if is_idle => {
                    if let Connection::Client(_) = self.tls {
                        tracing::warn!(
                            "the connection was lost; a later verdict may have been missed"
                        );
                    }
                    session.close();
                }
                Ok(false) => return Err(Error::Closed),
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    pub(super) fn flush(&mut self, session: &mut Session) -> Result<(), Error> {
        self.send(session.take_output().expose())
    }

    /// Closing with unread input would reset the connection, and could cost the peer our error.
    pub(super) fn close(mut self, session: &mut Session) {
        session.close();
        let _ = self.tls.writer().write_all(session.take_output().expose());
        self.tls.send_close_notify();
        let _ = self.send(&[]);
        let _ = self.socket.stream.shutdown(Shutdown::Write);
        self.socket.deadline = Instant::now() + LINGER;
        let _ = io::copy(&mut self.socket, &mut io::sink());
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.tls.writer().write_all(bytes)?;
        let reading_ends =
            std::mem::replace(&mut self.socket.deadline, Instant::now() + self.timeout);
        while self.tls.wants_write() {
            self.tls.write_tls(&mut self.socket).map_err(|error| self.failure(error))?;
        }
        self.socket.deadline = reading_ends;
        Ok(())
    }

    /// Returns whether the peer has sent anything, and not closed.
    fn fill(&mut self) -> Result<bool, Error> {
        let began = self.socket.deadline;
        let len = self.tls.read_tls(&mut self.socket).map_err(|error| self.failure(error))?;
        let (read_at, processed) = (Instant::now(), self.tls.process_new_packets());
        // Asking a CA about the peer is not on the peer's time.
        self.socket.deadline = began + read_at.elapsed();
        if let Err(error) = processed {
            let _ = self.send(&[]);
            return Err(Error::Tls(match error {
                rustls::Error::InvalidCertificate(rustls::CertificateError::Other(why)) => {
                    format!("the peer is not trusted: {why}")
                }
                other => format!("TLS has failed: {other}"),
            }));
        }
        Ok(len > 0)
    }

    fn failure(&self, error: io::Error) -> Error {
        if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) {
            Error::Timeout(self.timeout)
        } else {
            error.into()
        }
    }
}

impl Timed {
    /// A signal interrupts a call with a timeout even where others would go on.
    fn within_deadline<T>(
        &mut self,
        mut call: impl FnMut(&mut TcpStream, Option<Duration>) -> io::Result<T>,
    ) -> io::Result<T> {
        loop {
            let left =
                self.deadline.checked_duration_since(Instant::now()).filter(|left| !left.is_zero());
            match call(&mut self.stream, Some(left.ok_or(ErrorKind::TimedOut)?)) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                result => return result,
            }
        }
    }
}

impl Read for Timed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.within_deadline(|stream, left| {
            stream.set_read_timeout(left).and_then(|()| stream.read(buffer))
        })
    }
}

impl Write for Timed {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.within_deadline(|stream, left| {
            stream.set_write_timeout(left).and_then(|()| stream.write(bytes))
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
