//! The library through its public interface.

mod chains;
mod codecs;
mod enrolment;
mod extensions;
mod holders;
mod loading;
mod revocation;
mod signatures;
mod support;
