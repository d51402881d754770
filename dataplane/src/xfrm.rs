//! ESP in the kernel, set up over netlink.

mod control;
mod kernel;
mod monitor;
mod policies;
mod reroute;
mod selector;
mod socket;
mod state;

use std::net::IpAddr;
use std::os::fd::BorrowedFd;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use cygnet_ike::{ChildSa, Path, TrafficSelector};

use self::control::Control;
use self::kernel::Kernel;
use crate::limits::MAX_FLOWS_PER_CHILD;
use crate::notice::Notifier;
use crate::worker::Worker;
use crate::{Counters, DataPlane, Error, Notice, Options, Policy, PolicyId, SocketRole};

/// Linux's own IPsec. It needs `CAP_NET_ADMIN`.
///
/// It leaves others' SAs and policies alone, and owns the same routing table and rules as
/// [`TunPlane`](crate::TunPlane).
pub struct XfrmPlane {
    _threads: [Worker; 2],
    control: Arc<Mutex<Control>>,
}

impl XfrmPlane {
    /// Succeeds if the kernel takes an ESP SA. It tries with one that is deleted at once.
    pub fn probe() -> Result<(), Error> {
        let probed = Kernel::connect().and_then(|kernel| kernel.probe());
        probed.map_err(|cause| match cause.kind() {
            std::io::ErrorKind::PermissionDenied => Error::system("use the kernel's IPsec", cause),
            _ => Error::NoKernelEsp(cause),
        })
    }

    /// Removes the SAs that a killed run has left. Its policies stay until
    /// [`DataPlane::finish_start`], so that their traffic does not leave in clear meanwhile.
    pub fn open(notify: impl Fn(Notice) + Send + Sync + 'static) -> Result<Self, Error> {
        Self::probe()?;
        let control = Arc::new(Mutex::new(Control::new()?));
        let monitor = monitor::start(control.clone(), Notifier::new(notify))
            .map_err(|cause| Error::system("listen to the kernel's IPsec", cause))?;
        let reroute = reroute::start(control.clone())
            .map_err(|cause| Error::system("watch the routes", cause))?;
        Ok(Self { _threads: [monitor, reroute], control })
    }

    fn control(&self) -> MutexGuard<'_, Control> {
        self.control.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// How many kernel policies the selectors need in each direction, or more than any child may have.
pub fn flow_count(local: &[TrafficSelector], remote: &[TrafficSelector]) -> usize {
    selector::Flow::between(local, remote).map_or(MAX_FLOWS_PER_CHILD + 1, |flows| flows.len())
}

/// For a run with another plane. A kernel without XFRM has nothing to remove.
pub(crate) fn remove_leftovers() {
    if let Ok(kernel) = Kernel::connect() {
        kernel.sweep_policies(|_| false);
        kernel.sweep_states();
    }
}

impl DataPlane for XfrmPlane {
    fn name(&self) -> &'static str {
        "xfrm"
    }

    fn needs_udp_encapsulation(&self) -> bool {
        false
    }

    fn register_socket(&self, socket: BorrowedFd<'_>, role: SocketRole) -> Result<(), Error> {
        let bound = socket::prepare(socket, role)
            .map_err(|cause| Error::system("exempt a UDP socket from IPsec", cause))?;
        self.control().routing.exempt(bound)
    }

    fn source_towards(&self, remote: IpAddr) -> Option<std::io::Result<IpAddr>> {
        Some(self.control().routing.source_towards(remote))
    }

    fn add_virtual_address(&self, address: IpAddr) -> Result<(), Error> {
        self.control().add_address(address)
    }

    fn remove_virtual_address(&self, address: IpAddr) {
        self.control().routing.remove_address(address);
    }

    fn add_policy(&self, policy: &Policy) -> Result<PolicyId, Error> {
        self.control().add_policy(policy)
    }

    fn remove_policy(&self, id: PolicyId) {
        self.control().remove_policy(id);
    }

    fn finish_start(&self) {
        self.control().sweep();
    }

    fn install(&self, child: &ChildSa, options: &Options) -> Result<u32, Error> {
        self.control().install(child, options)
    }

    fn activate(&self, inbound_spi: u32) -> Result<(), Error> {
        self.control().activate(inbound_spi)
    }

    fn migrate(&self, inbound_spi: u32, path: Path, udp_encapsulation: bool) -> Result<(), Error> {
        self.control().migrate(inbound_spi, path, udp_encapsulation)
    }

    fn remove(&self, inbound_spi: u32) -> Option<Counters> {
        let mut control = self.control();
        let counters = control.counters(inbound_spi);
        control.remove(inbound_spi);
        counters
    }

    fn counters(&self, inbound_spi: u32) -> Option<Counters> {
        self.control().counters(inbound_spi)
    }
}
