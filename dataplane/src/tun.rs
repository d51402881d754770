//! ESP in userspace: the kernel routes inner packets to a TUN device, and they leave in UDP.

mod batch;
mod child;
mod pump;
mod reverse_path;
mod socket;
mod table;

use std::net::{IpAddr, SocketAddr};
use std::os::fd::BorrowedFd;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use cygnet_ike::{ChildSa, Path};

use crate::device::create_device;
use crate::limits::{MAX_SEGMENTS, REPLAY_WINDOW};
use crate::notice::Notifier;
use crate::routing::{Hop, Routing};
use crate::{Action, Counters, DataPlane, Error, Notice, Options, Policy, PolicyId, SocketRole};
use child::Child;
use pump::Pump;
use socket::EspSocket;

/// Userspace ESP in UDP, for kernels without ESP. It needs `CAP_NET_ADMIN` and Linux 4.17.
///
/// It owns the device `cygnet0`, routing table 4303 and routing rules 4302 to 4304, so one
/// network namespace has room for one of them.
pub struct TunPlane {
    // Dropped first, with the device. The routing holds the claim on the namespace.
    pump: Pump,
    control: Mutex<Control>,
    hop: Hop,
}

impl TunPlane {
    /// Makes the device and the routing rules, and starts the thread that encrypts.
    pub fn open(notify: impl Fn(Notice) + Send + Sync + 'static) -> Result<Self, Error> {
        let mut routing = Routing::new()?;
        crate::xfrm::remove_leftovers();
        let (device, index) = create_device()?;
        routing.keep_addresses_on(index);
        routing.limit_segments(MAX_SEGMENTS)?;
        let pump = Pump::start(device, Notifier::new(notify))?;
        let control = Mutex::new(Control { routing, sockets: Vec::new() });
        Ok(Self { pump, control, hop: Hop::Device(index, None) })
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
            socket.prepare_for_bulk();
            control.sockets.push(Arc::new(socket));
        }
        Ok(())
    }

    fn source_towards(&self, remote: IpAddr) -> Option<std::io::Result<IpAddr>> {
        Some(self.control().routing.source_towards(remote))
    }

    fn add_virtual_address(&self, address: IpAddr) -> Result<(), Error> {
        self.control().routing.add_address(address)
    }

    fn remove_virtual_address(&self, address: IpAddr) {
        self.control().routing.remove_address(address);
    }

    fn add_policy(&self, policy: &Policy) -> Result<PolicyId, Error> {
        check(&policy.options)?;
        if !matches!(policy.action, Action::Trap { ends: Some(_) } | Action::Drop) {
            return Err(Error::NeedsKernel("this mode"));
        }
        let routing = &mut self.control().routing;
        let routes =
            routing.plan(&policy.local_selectors, &policy.remote_selectors, |_| self.hop)?;
        routing.add_routes(&routes)?;
        Ok(self.pump.children_mut().add_trap(policy.clone(), routes))
    }

    fn remove_policy(&self, id: PolicyId) {
        let (mut control, removed) = (self.control(), self.pump.children_mut().remove_trap(id));
        removed.iter().for_each(|trap| control.routing.remove_routes(&trap.routes));
    }

    fn install(&self, sa: &ChildSa, options: &Options) -> Result<u32, Error> {
        check(options)?;
        if sa.is_transport {
            return Err(Error::NeedsKernel("transport mode"));
        }
        let mut control = self.control();
        let socket = control.socket_for(sa.path, sa.udp_encapsulation)?;
        let routes =
            control.routing.plan(&sa.local_selectors, &sa.remote_selectors, |_| self.hop)?;
        let child = Arc::new(Child::new(sa, options.replay_window, socket, routes)?);
        self.pump.children_mut().insert(&child)?;
        control.routing.add_routes(&child.routes).inspect_err(|_| {
            self.pump.children_mut().remove(child.inbound_spi);
        })?;
        Ok(0)
    }

    fn activate(&self, inbound_spi: u32) -> Result<(), Error> {
        self.pump.children_mut().activate(inbound_spi);
        Ok(())
    }

    fn migrate(&self, inbound_spi: u32, path: Path, udp_encapsulation: bool) -> Result<(), Error> {
        let socket = self.control().socket_for(path, udp_encapsulation)?;
        self.pump
            .children()
            .by_spi(inbound_spi)
            .into_iter()
            .for_each(|child| child.move_to(path, socket.clone()));
        Ok(())
    }

    fn remove(&self, inbound_spi: u32) -> Option<Counters> {
        let mut control = self.control();
        let child = self.pump.children_mut().remove(inbound_spi)?;
        control.routing.remove_routes(&child.routes);
        Some(child.counters())
    }

    fn receive(&self, datagrams: &mut dyn Iterator<Item = (&mut [u8], SocketAddr)>) {
        self.pump.receive(datagrams);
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

impl Control {
    fn socket_for(&self, path: Path, udp_encapsulation: bool) -> Result<Arc<EspSocket>, Error> {
        if !udp_encapsulation {
            return Err(Error::NotEncapsulated);
        }
        let socket = self.sockets.iter().find(|socket| socket.sends_from(path.local));
        socket.cloned().ok_or(Error::NoSocket(path.local))
    }
}

fn check(options: &Options) -> Result<(), Error> {
    let replay_window = options.replay_window;
    if !(1..=REPLAY_WINDOW).contains(&replay_window) {
        return Err(Error::NeedsKernel("this replay_window"));
    }
    let is_plain = *options == Options { replay_window, ..Options::default() };
    if is_plain { Ok(()) } else { Err(Error::NeedsKernel("an option for kernel policies")) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_only_the_kernel_could_enforce_is_refused() {
        assert!(check(&Options::default()).is_ok());
        for (options, named) in [
            (Options { replay_window: 0, ..Options::default() }, "replay_window"),
            (Options { if_id_in: 7, ..Options::default() }, "kernel policies"),
        ] {
            assert!(check(&options).unwrap_err().to_string().contains(named));
        }
    }
}
