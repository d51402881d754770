//! The MODP groups of RFC 3526, on `crypto-bigint`'s constant-time exponentiation.

use std::sync::LazyLock;

use crypto_bigint::modular::{BoxedMontyForm, BoxedMontyParams};
use crypto_bigint::{BoxedUint, Odd};
use cygnet_pki::Secret;
use zeroize::Zeroizing;

/// RFC 3526 §8 asks for up to 420 bits with the 3072-bit group.
pub(super) const EXPONENT_LEN: usize = 56;

pub(super) static GROUP_14: LazyLock<Modulus> = LazyLock::new(|| {
    Modulus::new(
        "FFFFFFFFFFFFFFFFC90FDAA22168C234C4C6628B80DC1CD129024E088A67CC74\
         020BBEA63B139B22514A08798E3404DDEF9519B3CD3A431B302B0A6DF25F1437\
         4FE1356D6D51C245E485B576625E7EC6F44C42E9A637ED6B0BFF5CB6F406B7ED\
         EE386BFB5A899FA5AE9F24117C4B1FE649286651ECE45B3DC2007CB8A163BF05\
         98DA48361C55D39A69163FA8FD24CF5F83655D23DCA3AD961C62F356208552BB\
         9ED529077096966D670C354E4ABC9804F1746C08CA18217C32905E462E36CE3B\
         E39E772C180E86039B2783A2EC07A28FB5C55DF06F4C52C9DE2BCBF695581718\
         3995497CEA956AE515D2261898FA051015728E5A8AACAA68FFFFFFFFFFFFFFFF",
    )
});

pub(super) static GROUP_15: LazyLock<Modulus> = LazyLock::new(|| {
    Modulus::new(
        "FFFFFFFFFFFFFFFFC90FDAA22168C234C4C6628B80DC1CD129024E088A67CC74\
         020BBEA63B139B22514A08798E3404DDEF9519B3CD3A431B302B0A6DF25F1437\
         4FE1356D6D51C245E485B576625E7EC6F44C42E9A637ED6B0BFF5CB6F406B7ED\
         EE386BFB5A899FA5AE9F24117C4B1FE649286651ECE45B3DC2007CB8A163BF05\
         98DA48361C55D39A69163FA8FD24CF5F83655D23DCA3AD961C62F356208552BB\
         9ED529077096966D670C354E4ABC9804F1746C08CA18217C32905E462E36CE3B\
         E39E772C180E86039B2783A2EC07A28FB5C55DF06F4C52C9DE2BCBF695581718\
         3995497CEA956AE515D2261898FA051015728E5A8AAAC42DAD33170D04507A33\
         A85521ABDF1CBA64ECFB850458DBEF0A8AEA71575D060C7DB3970F85A6E1E4C7\
         ABF5AE8CDB0933D71E8C94E04A25619DCEE3D2261AD2EE6BF12FFA06D98A0864\
         D87602733EC86A64521F2B18177B200CBBE117577A615D6C770988C0BAD946E2\
         08E24FA074E5AB3143DB5BFCE0FD108E4B82D120A93AD2CAFFFFFFFFFFFFFFFF",
    )
});

const GENERATOR: u8 = 2;

/// A safe prime.
pub(super) struct Modulus(BoxedMontyParams);

impl Modulus {
    fn new(hex: &str) -> Self {
        let prime = BoxedUint::from_be_hex(hex, hex.len() as u32 * 4).into_option();
        let prime = prime.and_then(|prime| Odd::new(prime).into_option());
        Self(BoxedMontyParams::new_vartime(prime.expect("the constant is an odd number in hex")))
    }

    pub(super) fn public_value(&self, exponent: &Secret) -> Vec<u8> {
        self.power(self.number(&[GENERATOR]), exponent).expose().to_vec()
    }

    /// `theirs` must be as long as the prime. So is the result (RFC 7296 §2.14).
    pub(super) fn agree(&self, exponent: &Secret, theirs: &[u8]) -> Option<Secret> {
        let (theirs, one) = (self.number(theirs), self.number(&[1]));
        // RFC 6989 §2.1: with a safe prime it is enough that 1 < r < p - 1.
        let valid = one < theirs && theirs < self.prime().wrapping_sub(&one);
        valid.then(|| self.power(theirs, exponent))
    }

    pub(super) fn prime(&self) -> &BoxedUint {
        self.0.modulus().as_ref()
    }

    fn number(&self, bytes: &[u8]) -> BoxedUint {
        BoxedUint::from_be_slice_truncated(bytes, self.0.bits_precision())
    }

    fn power(&self, base: BoxedUint, exponent: &Secret) -> Secret {
        let bits = EXPONENT_LEN as u32 * 8;
        let exponent = Zeroizing::new(BoxedUint::from_be_slice_truncated(exponent.expose(), bits));
        let power = Zeroizing::new(BoxedMontyForm::new(base, &self.0).pow(&exponent));
        Secret::new(Zeroizing::new(power.retrieve()).to_be_bytes().into_vec())
    }
}
