//! What Cygnet's binaries share. None of it is for other programs: use the `cygnet-*` crates.

#[doc(hidden)]
pub mod fetching;
#[doc(hidden)]
pub mod file;
#[doc(hidden)]
pub mod password;
#[doc(hidden)]
pub mod token;
