//! IKE's and ESP's use of the cryptographic libraries.

pub(crate) mod cipher;

use aws_lc_rs::hmac;

use crate::Prf;

fn hmac_key(prf: Prf, key: &[u8]) -> hmac::Key {
    let algorithm = match prf {
        Prf::HmacSha256 => hmac::HMAC_SHA256,
        Prf::HmacSha384 => hmac::HMAC_SHA384,
        Prf::HmacSha512 => hmac::HMAC_SHA512,
    };
    hmac::Key::new(algorithm, key)
}
