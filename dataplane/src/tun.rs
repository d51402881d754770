//! ESP in userspace: the kernel routes inner packets to a TUN device, and they leave in UDP.

mod child;
mod netlink;
mod pump;
mod reverse_path;
mod routing;
mod socket;
mod table;

use std::net::IpAddr;
use std::os::fd::BorrowedFd;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use cygnet_ike::ChildSa;

use crate::{Counters, DataPlane, Error, SocketRole};
use child::Child;
use pump::Pump;
use routing::Routing;
use socket::EspSocket;

/// Userspace ESP in UDP, for kernels without ESP. It needs `CAP_NET_ADMIN` and Linux 4.17.
///
/// It owns the device `cygnet0`, routing table 4303 and routing rules 4302 to 4304, so one
/// network namespace has room for one of them.
pub struct TunPlane {
    // Dropped first: the device must stay ours until the rules that go with it are gone.
    control: Mutex<Control>,
    pump: Pump,
}

impl TunPlane {
    /// Makes the device and the routing rules, and starts the thread that encrypts.
    pub fn open() -> Result<Self, Error> {
        let pump = Pump::start()?;
        let routing = Routing::new(pump.device_index()?)?;
        Ok(Self { control: Mutex::new(Control { routing, sockets: Vec::new() }), pump })
    }

    fn control(&self) -> MutexGuard<'_, Control> {
        self.control.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl DataPlane for TunPlane {
    fn name(&self) -> &'static str {
        "tun"
    }

    fn needs_udp_encapsulation(&self) -> bool {
        true
    }

    fn caveat(&self) -> Option<String> {
        reverse_path::caveat()
    }

    fn register_socket(&self, socket: BorrowedFd<'_>, role: SocketRole) -> Result<(), Error> {
        let socket =
            EspSocket::share(socket).map_err(|e| Error::system("share a UDP socket", e))?;
        let mut control = self.control();
        control.routing.exempt(socket.bound())?;
        if role == SocketRole::NatTraversal {
            control.sockets.push(Arc::new(socket));
        }
        Ok(())
    }

    fn add_virtual_address(&self, address: IpAddr) -> Result<(), Error> {
        self.control().routing.add_address(address)
    }

    fn remove_virtual_address(&self, address: IpAddr) {
        self.control().routing.remove_address(address);
    }

    fn install(&self, sa: &ChildSa) -> Result<(), Error> {
        if !sa.udp_encapsulation {
            return Err(Error::NotEncapsulated);
        }
        let mut control = self.control();
        let socket = control.sockets.iter().find(|socket| socket.sends_from(sa.path.local));
        let socket = socket.cloned().ok_or(Error::NoSocket(sa.path.local))?;
        let routes = control.routing.plan(sa)?;
        let child = Arc::new(Child::new(sa, socket, routes)?);
        self.pump.children_mut().insert(&child)?;
        control.routing.add_routes(&child.routes).inspect_err(|_| {
            self.pump.children_mut().remove(child.inbound_spi);
        })
    }

    fn remove(&self, inbound_spi: u32) -> Option<Counters> {
        let mut control = self.control();
        let child = self.pump.children_mut().remove(inbound_spi)?;
        control.routing.remove_routes(&child.routes);
        Some(child.counters())
    }

    fn receive(&self, datagram: &mut [u8]) {
        self.pump.receive(datagram);
    }

    fn counters(&self, inbound_spi: u32) -> Option<Counters> {
        self.pump.children().by_spi(inbound_spi).map(|child| child.counters())
    }
}

/// What only set-up and tear-down touch, so that packets never wait for netlink.
struct Control {
    routing: Routing,
    sockets: Vec<Arc<EspSocket>>,
}
