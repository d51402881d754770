//! IKEv2 wire format and state machines, without sockets or clocks.
