//! The library through its public interface.

mod chains;
mod codecs;
mod revocation;
mod support;
