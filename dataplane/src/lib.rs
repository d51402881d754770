//! IPsec data planes: what carries the traffic of the child SAs that IKE negotiates.
//!
//! [`TunPlane`] does ESP in userspace, and [`NoPlane`] carries nothing. Both are a [`DataPlane`].

mod error;
mod esp;
pub mod limits;
mod none;
mod plane;
mod tun;

pub use error::Error;
pub use none::NoPlane;
pub use plane::{Counters, DataPlane, SocketRole, Traffic};
pub use tun::TunPlane;
