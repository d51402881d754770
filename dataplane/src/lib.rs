//! IPsec data planes: what carries the traffic of the child SAs that IKE negotiates.
//!
//! [`XfrmPlane`] has the kernel do ESP, [`TunPlane`] does it in userspace, and [`NoPlane`] carries
//! nothing. Each is a [`DataPlane`].
//!
//! ```
//! use cygnet_dataplane::{DataPlane, Error, NoPlane, TunPlane, XfrmPlane};
//!
//! /// The two that carry traffic need CAP_NET_ADMIN.
//! fn open(carries_traffic: bool) -> Result<Box<dyn DataPlane>, Error> {
//!     Ok(match carries_traffic.then(XfrmPlane::probe) {
//!         Some(Ok(())) => Box::new(XfrmPlane::open(|notice| println!("{notice:?}"))?),
//!         Some(Err(_)) => Box::new(TunPlane::open(|notice| println!("{notice:?}"))?),
//!         None => Box::new(NoPlane),
//!     })
//! }
//!
//! open(false)?.add_virtual_address("10.3.0.1".parse()?)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod device;
mod error;
mod esp;
#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzzing;
#[doc(hidden)]
pub mod limits;
mod netlink;
mod none;
mod notice;
mod options;
mod plane;
mod routing;
mod tun;
mod worker;
mod xfrm;

pub use device::DEVICE;
pub use error::Error;
pub use none::NoPlane;
pub use notice::Notice;
pub use options::{Action, Mark, Options, Policy, PolicyId};
pub use plane::{Counters, DataPlane, SocketRole, Traffic};
pub use tun::TunPlane;
pub use xfrm::XfrmPlane;
#[doc(hidden)]
pub use xfrm::flow_count;
