//! Both ends of IKEv2 in one process, on a simulated network and clock.

mod children;
mod create_child;
mod eap;
mod exchanges;
mod handshake;
mod lifecycle;
mod malformed;
mod mobility;
mod months;
mod refusals;
mod rekeying;

mod host;
mod net;
mod pki;
mod tap;
