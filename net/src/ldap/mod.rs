//! Anonymous LDAP searches for the attribute that a URI names (RFC 4511, RFC 4516).

mod filter;
#[cfg(fuzzing)]
pub mod fuzzing;
mod message;
mod uri;

use std::sync::Arc;

use rustls::pki_types::ServerName;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;

use self::message::Message;
pub use self::message::Value;
pub use self::uri::Search;
use crate::allowance::Allowance;
use crate::tls::Tls;
use crate::{Error, Limits};

trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

/// A connection, whose searches share one set of [`Limits`].
pub struct Session {
    stream: Box<dyn Stream>,
    allowance: Allowance,
    last_id: u32,
}

impl Session {
    /// RFC 4511 §4.2.1: without a bind, the session is anonymous.
    pub async fn open(search: &Search, tls: &Tls, limits: Limits) -> Result<Self, Error> {
        let allowance = Allowance::new(limits);
        let tcp = allowance.wait(TcpStream::connect((&*search.host, search.port))).await??;
        let stream: Box<dyn Stream> = if search.is_tls {
            let name = ServerName::try_from(search.host.clone());
            let name = name.map_err(|_| Error::Uri("its host is not a valid name".into()))?;
            let connector = TlsConnector::from(Arc::new(tls.client_config()?));
            Box::new(allowance.wait(connector.connect(name, tcp)).await??)
        } else {
            Box::new(tcp)
        };
        Ok(Self { stream, allowance, last_id: 0 })
    }

    /// The values of `attributes` in all entries that `search` finds. There may be none.
    pub async fn read(
        &mut self,
        search: &Search,
        attributes: &[&str],
    ) -> Result<Vec<Value>, Error> {
        self.last_id += 1;
        self.send(&message::search(self.last_id, search, attributes)).await?;
        let mut values = Vec::new();
        loop {
            match Message::read(&self.receive().await?, self.last_id)? {
                Message::Entry(_) if values.len() > message::MAX_VALUES => {
                    return Err(Error::Protocol("the LDAP search finds too much".into()));
                }
                Message::Entry(more) => values.extend(more),
                Message::Done => return Ok(values),
            }
        }
    }

    pub async fn close(mut self) {
        // The server would only log the missing farewell.
        let _ = self.send(&message::unbind(self.last_id + 1)).await;
    }

    async fn send(&mut self, message: &[u8]) -> Result<(), Error> {
        self.allowance.wait(self.stream.write_all(message)).await??;
        Ok(self.allowance.wait(self.stream.flush()).await??)
    }

    /// The content of the next message.
    async fn receive(&mut self) -> Result<Vec<u8>, Error> {
        let length = match self.take(2).await?[..] {
            [0x30, short @ 0..=0x7f] => short.into(),
            [0x30, long @ 0x81..=0x84] => {
                let octets = self.take(usize::from(long & 0x7f)).await?;
                octets.iter().fold(0, |length, &octet| length << 8 | usize::from(octet))
            }
            _ => return Err(Error::Protocol("the server does not speak LDAP".into())),
        };
        self.take(length).await
    }

    async fn take(&mut self, length: usize) -> Result<Vec<u8>, Error> {
        self.allowance.expect(length as u64)?;
        let (mut bytes, mut filled) = (vec![0; length], 0);
        while filled < length {
            let count = self.allowance.wait(self.stream.read(&mut bytes[filled..])).await??;
            if count == 0 {
                return Err(Error::Connection("the server closed the connection".into()));
            }
            self.allowance.receive(count)?;
            filled += count;
        }
        Ok(bytes)
    }
}
