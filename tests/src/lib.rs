//! The built binaries against real peers.
