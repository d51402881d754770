//! The library through its public interface.

mod chains;
mod revocation;
mod support;
