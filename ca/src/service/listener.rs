//! Accepts connections, and tells TLS from plain HTTP by the first byte.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use cygnet_net::descriptors;
use cygnet_net::quota::Quota;
use cygnet_net::tls::client_chain;
use cygnet_pki::Certificate;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::timeout;

use super::Service;
use super::routes::{PATIENCE, Routes};

const MAX_CONNECTIONS: usize = 10_000;
/// For the store, its files and the runtime.
const SPARE_DESCRIPTORS: usize = 200;
/// One address gets a tenth of the connections, since many gateways may be behind it.
const SHARES: usize = 10;
/// Also ends one whose client has stopped reading.
const MAX_CONNECTION_AGE: Duration = Duration::from_secs(900);
/// With the request line, which holds a whole SCEP message in a GET.
const MAX_HEAD_BYTES: usize = 64 << 10;
const TLS_HANDSHAKE: u8 = 22;

pub(super) struct Peer {
    pub(super) address: String,
    /// What it has sent in TLS; `None` without TLS.
    pub(super) certificates: Option<Vec<Certificate>>,
}

pub(super) async fn accept(socket: TcpListener, service: Arc<Service>) {
    let most =
        descriptors::raise_limit().saturating_sub(SPARE_DESCRIPTORS).clamp(SHARES, MAX_CONNECTIONS);
    if most < MAX_CONNECTIONS {
        tracing::warn!("the limit on open files allows only {most} connections");
    }
    let (routes, room, quota) =
        (Routes::new(service), Arc::new(Semaphore::new(most)), Quota::new(most / SHARES));
    while let Ok(place) = room.clone().acquire_owned().await {
        match socket.accept().await {
            Ok((stream, from)) => {
                let Some(share) = quota.take(from.ip()) else {
                    routes.service.metrics.count("connection", "too_many");
                    continue;
                };
                let served = serve(stream, from.ip().to_canonical().to_string(), routes.clone());
                tokio::spawn(async move {
                    drop((timeout(MAX_CONNECTION_AGE, served).await, place, share))
                });
            }
            Err(error) => {
                tracing::warn!("cannot accept a connection: {error}");
                tokio::time::sleep(Duration::from_millis(200)).await;
            }
        }
    }
}

async fn serve(stream: TcpStream, address: String, routes: Routes) -> io::Result<()> {
    stream.set_nodelay(true)?;

    let mut first = [0];
    timeout(PATIENCE, stream.peek(&mut first)).await??;
    if first != [TLS_HANDSHAKE] {
        return converse(stream, Peer { address, certificates: None }, routes).await;
    }
    let stream = timeout(PATIENCE, routes.service.credentials().tls.accept(stream)).await??;
    let certificates = Some(client_chain(stream.get_ref().1));
    converse(stream, Peer { address, certificates }, routes).await
}

async fn converse(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    peer: Peer,
    routes: Routes,
) -> io::Result<()> {
    let peer = Arc::new(peer);
    let handle = service_fn(|request| routes.answer(request, &peer));
    let mut http = http1::Builder::new();
    // strongSwan's EST client knows headers only in this spelling.
    http.timer(TokioTimer::new())
        .header_read_timeout(PATIENCE)
        .max_buf_size(MAX_HEAD_BYTES)
        .title_case_headers(true);
    http.serve_connection(TokioIo::new(stream), handle).await.map_err(io::Error::other)
}
