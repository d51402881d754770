//! The plane for a gateway that only authenticates.

use std::net::IpAddr;
use std::os::fd::BorrowedFd;

use cygnet_ike::{ChildSa, Path};

use crate::{Counters, DataPlane, Error, Options, Policy, PolicyId, SocketRole};

/// Accepts every child SA, keeps none and carries nothing. It needs no privileges.
#[derive(Clone, Copy, Debug, Default)]
pub struct NoPlane;

impl DataPlane for NoPlane {
    fn name(&self) -> &'static str {
        "none"
    }

    fn needs_udp_encapsulation(&self) -> bool {
        false
    }

    fn register_socket(&self, _: BorrowedFd<'_>, _: SocketRole) -> Result<(), Error> {
        Ok(())
    }

    fn add_virtual_address(&self, _: IpAddr) -> Result<(), Error> {
        Ok(())
    }

    fn remove_virtual_address(&self, _: IpAddr) {}

    fn add_policy(&self, _: &Policy) -> Result<PolicyId, Error> {
        Ok(PolicyId(0))
    }

    fn remove_policy(&self, _: PolicyId) {}

    fn install(&self, _: &ChildSa, _: &Options) -> Result<u32, Error> {
        Ok(0)
    }

    fn activate(&self, _: u32) -> Result<(), Error> {
        Ok(())
    }

    fn migrate(&self, _: u32, _: Path, _: bool) -> Result<(), Error> {
        Ok(())
    }

    fn remove(&self, _: u32) -> Option<Counters> {
        None
    }

    fn counters(&self, _: u32) -> Option<Counters> {
        None
    }
}
