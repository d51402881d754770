//! The gateway's sockets, and the sorting of what arrives into IKE, ESP and keepalives.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::fd::AsFd;
use std::sync::Arc;

use cygnet_dataplane::{DataPlane, SocketRole};
use cygnet_ike::Path;
use nix::errno::Errno;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::StartError;
use super::socket::{Batch, Socket};
use crate::config::Ports;
use crate::interfaces::routed_source;
use crate::limits::MAX_QUEUED_DATAGRAMS;

/// RFC 3948 §2.3.
pub(super) const NAT_KEEPALIVE: &[u8] = &[0xff];
/// RFC 3948 §2.2: where ESP has its SPI, which is never zero.
const NON_ESP_MARKER: &[u8] = &[0; 4];

pub(super) type Datagram = (Path, Vec<u8>);

/// A flood of IKE_SA_INIT requests fills only the first.
#[derive(Clone)]
pub(super) struct Queues<T> {
    pub(super) first: T,
    pub(super) later: T,
}

pub(super) struct Transport {
    sockets: Vec<Arc<Socket>>,
}

impl Transport {
    /// Binds both ports on each of `addresses`, or on all addresses if it is empty.
    pub(super) fn bind(
        addresses: &[IpAddr],
        ports: Ports,
        plane: &dyn DataPlane,
    ) -> Result<Self, StartError> {
        let everywhere = [Ipv4Addr::UNSPECIFIED.into(), Ipv6Addr::UNSPECIFIED.into()];
        let roles = [(ports.ike, SocketRole::Ike), (ports.nat_t, SocketRole::NatTraversal)];
        let mut sockets = Vec::new();
        for &ip in if addresses.is_empty() { &everywhere } else { addresses } {
            for (port, role) in roles {
                let address = SocketAddr::new(ip, port);
                match Socket::bind(address, role) {
                    Ok(socket) => {
                        plane.register_socket(socket.as_fd(), role)?;
                        sockets.push(Arc::new(socket));
                    }
                    Err(cause) if addresses.is_empty() && ip.is_ipv6() && lacks_family(&cause) => {}
                    Err(cause) => return Err(StartError::Listen { address, cause }),
                }
            }
        }
        Ok(Self { sockets })
    }

    pub(super) fn addresses(&self) -> impl Iterator<Item = SocketAddr> {
        self.sockets.iter().map(|socket| socket.bound)
    }

    /// Starts one reader for each socket. ESP goes to `plane` without passing the event loop.
    pub(super) fn start_readers(
        &self,
        plane: &Arc<dyn DataPlane>,
    ) -> (JoinSet<()>, Queues<mpsc::Receiver<Datagram>>) {
        let [first, later] = [(); 2].map(|()| mpsc::channel(MAX_QUEUED_DATAGRAMS));
        let senders = Queues { first: first.0, later: later.0 };
        let start = |socket: &Arc<Socket>| read(socket.clone(), plane.clone(), senders.clone());
        (self.sockets.iter().map(start).collect(), Queues { first: first.1, later: later.1 })
    }

    pub(super) fn send(&self, path: Path, datagram: &[u8]) -> io::Result<()> {
        let mut sockets = self.serving(path.local.ip());
        let socket = sockets.find(|socket| socket.bound.port() == path.local.port());
        socket.ok_or(io::ErrorKind::AddrNotAvailable)?.send(path, datagram)
    }

    /// Our address towards `remote`: `wanted`, or else wherever the routes lead.
    pub(super) fn own_address(
        &self,
        wanted: Option<IpAddr>,
        remote: SocketAddr,
        plane: &dyn DataPlane,
    ) -> io::Result<IpAddr> {
        let routed =
            || plane.source_towards(remote.ip()).unwrap_or_else(|| Ok(routed_source(remote)?.ip()));
        let mut bound = self.addresses().map(|bound| bound.ip());
        let sole = bound.find(|ip| ip.is_ipv4() == remote.is_ipv4() && !ip.is_unspecified());
        match (wanted, sole) {
            (Some(ip), _) => Ok(ip),
            (None, None) => routed(),
            (None, Some(sole)) => {
                Ok(routed().ok().filter(|&ip| self.serving(ip).count() > 0).unwrap_or(sole))
            }
        }
    }

    pub(super) fn local_end(&self, role: SocketRole, ip: IpAddr) -> io::Result<SocketAddr> {
        let socket = self.serving(ip).find(|socket| socket.role == role);
        let unbound = || io::Error::other(format!("no socket is bound to {ip}; check --listen"));
        Ok(SocketAddr::new(ip, socket.ok_or_else(unbound)?.bound.port()))
    }

    fn serving(&self, ip: IpAddr) -> impl Iterator<Item = &Arc<Socket>> {
        self.sockets.iter().filter(move |socket| socket.serves(ip))
    }
}

async fn read(socket: Arc<Socket>, plane: Arc<dyn DataPlane>, ike: Queues<mpsc::Sender<Datagram>>) {
    let mut batch = Batch::default();
    let is_esp = |datagram: &[u8]| {
        socket.role == SocketRole::NatTraversal
            && datagram != NAT_KEEPALIVE
            && !datagram.starts_with(NON_ESP_MARKER)
    };
    loop {
        if let Err(error) = socket.receive(&mut batch).await {
            tracing::debug!("cannot receive on {}: {error}", socket.bound);
            tokio::task::yield_now().await;
            continue;
        }
        // ESP goes first, as an IKE message behind it may delete its SA.
        let mut esp = batch
            .datagrams()
            .filter(|(_, it)| is_esp(it))
            .map(|(path, it)| (it, path.remote))
            .peekable();
        if esp.peek().is_some() {
            plane.receive(&mut esp);
        }
        drop(esp);
        for (path, datagram) in
            batch.datagrams().filter(|(_, it)| !is_esp(it) && **it != *NAT_KEEPALIVE)
        {
            let queue =
                if cygnet_ike::is_init_request(path, datagram) { &ike.first } else { &ike.later };
            if let Ok(slot) = queue.try_reserve() {
                slot.send((path, datagram.to_vec()));
            }
        }
    }
}

fn lacks_family(error: &io::Error) -> bool {
    error.raw_os_error() == Some(Errno::EAFNOSUPPORT as i32)
}
