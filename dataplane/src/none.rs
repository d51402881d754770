//! The plane for a gateway that only authenticates.

use std::net::IpAddr;
use std::os::fd::BorrowedFd;

use cygnet_ike::ChildSa;

use crate::{Counters, DataPlane, Error, SocketRole};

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

    fn install(&self, _: &ChildSa) -> Result<(), Error> {
        Ok(())
    }

    fn remove(&self, _: u32) -> Option<Counters> {
        None
    }

    fn receive(&self, _: &mut [u8]) {}

    fn counters(&self, _: u32) -> Option<Counters> {
        None
    }
}
