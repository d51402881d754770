//! The TUN device, which holds the virtual addresses under either plane.

use tun_rs::{DeviceBuilder, SyncDevice};

use crate::Error;
use crate::limits::TUN_MTU;

/// Its name.
pub const DEVICE: &str = "cygnet0";

/// The device and its index.
pub(crate) fn create_device() -> Result<(SyncDevice, u32), Error> {
    let device = DeviceBuilder::new().name(DEVICE).mtu(TUN_MTU).offload(true).build_sync();
    let device = device.and_then(|device| device.if_index().map(|index| (device, index)));
    device.map_err(|cause| Error::system(format!("create the TUN device {DEVICE}"), cause))
}
