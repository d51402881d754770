//! IPsec data planes.
