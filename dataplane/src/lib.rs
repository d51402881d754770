//! IPsec data planes: what carries the traffic of the child SAs that IKE negotiates.

mod error;
mod none;
mod plane;

pub use error::Error;
pub use none::NoPlane;
pub use plane::{Counters, DataPlane, SocketRole, Traffic};
