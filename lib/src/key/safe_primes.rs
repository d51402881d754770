//! RSA keys whose primes p and q are safe: (p - 1) / 2 and (q - 1) / 2 are prime too.

use crypto_primes::hazmat::{SetBits, SmallFactorsSieveFactory};
use crypto_primes::{Flavor, is_prime, sieve_and_find};
use getrandom::SysRng;
use getrandom::rand_core::UnwrapErr;
use rsa::BoxedUint;
use rsa::pkcs1::EncodeRsaPrivateKey;

use crate::{Error, Secret};

const PUBLIC_EXPONENT: u32 = 65_537;

/// Makes a key, as PKCS#1. `bits` must be a size that we sign with.
pub(super) fn generate(bits: usize) -> Result<Secret, Error> {
    let (p, q) = std::thread::scope(|scope| {
        let p = scope.spawn(|| safe_prime(bits / 2));
        (safe_prime(bits.div_ceil(2)), p.join().ok().flatten())
    });
    let der = p.zip(q).and_then(|(p, q)| {
        rsa::PrivateKey::from_p_q(p, q, PUBLIC_EXPONENT.into()).ok()?.to_pkcs1_der().ok()
    });
    Ok(Secret::new(der.ok_or(Error::Crypto("generating an RSA key"))?.as_bytes().to_vec()))
}

/// With its two top bits set, the product of two such primes has the full size.
fn safe_prime(bits: usize) -> Option<BoxedUint> {
    let sieve = SmallFactorsSieveFactory::new(Flavor::Safe, bits as u32, SetBits::TwoMsb).ok()?;
    sieve_and_find(&mut UnwrapErr(SysRng), sieve, |_, number| is_prime(Flavor::Safe, number))
        .ok()?
}
