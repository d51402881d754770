//! PKI toolkit and certificate-authenticated IKEv2 gateway.
