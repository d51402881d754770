//! `sslmode=require`, which here also checks the server's certificate and name.

use std::io;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll};

use cygnet_net::tls::Tls;
use cygnet_pki::Bundle;
use postgres::Socket;
use postgres::tls::{ChannelBinding, MakeTlsConnect, TlsConnect, TlsStream};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_rustls::{TlsConnector, client};

use crate::{Error, Result};

pub(super) struct Connector(TlsConnector);

pub(super) struct Handshake(TlsConnector, String);

pub(super) struct Stream(client::TlsStream<Socket>);

impl Connector {
    pub(super) fn new() -> Result<Self> {
        let named =
            std::env::var_os("PGSSLROOTCERT").map(|path| Bundle::open(path)?.certificates());
        let mut tls = Tls { system_roots: named.is_none(), ..Tls::default() };
        named.transpose()?.into_iter().flatten().for_each(|ca| tls.cas.add_ca(ca));
        Ok(Self(
            Arc::new(tls.client_config().map_err(|error| Error::Store(error.to_string()))?).into(),
        ))
    }
}

impl MakeTlsConnect<Socket> for Connector {
    type Stream = Stream;
    type TlsConnect = Handshake;
    type Error = io::Error;

    fn make_tls_connect(&mut self, host: &str) -> io::Result<Handshake> {
        Ok(Handshake(self.0.clone(), host.into()))
    }
}

impl TlsConnect<Socket> for Handshake {
    type Stream = Stream;
    type Error = cygnet_net::Error;
    type Future = Pin<Box<dyn Future<Output = Result<Stream, Self::Error>> + Send>>;

    fn connect(self, socket: Socket) -> Self::Future {
        Box::pin(async move {
            let name = self.1.try_into().map_err(io::Error::other)?;
            Ok(Stream(self.0.connect(name, socket).await?))
        })
    }
}

impl TlsStream for Stream {
    fn channel_binding(&self) -> ChannelBinding {
        ChannelBinding::none()
    }
}

impl AsyncRead for Stream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        pin!(&mut self.0).poll_read(cx, buffer)
    }
}

impl AsyncWrite for Stream {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        pin!(&mut self.0).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        pin!(&mut self.0).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        pin!(&mut self.0).poll_shutdown(cx)
    }
}
