//! The IKEv2 gateway: configuration, admission and event loop.
