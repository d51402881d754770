//! The library through its public interface.

mod chains;
mod codecs;
mod loading;
mod revocation;
mod support;
