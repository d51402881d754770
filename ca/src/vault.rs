//! The device keys that the CA has made, and keeps encrypted.

use cygnet_pki::cms::{self, EnvelopedData};
use cygnet_pki::{Certificate, Cipher, PrivateKey};

use crate::{Ca, Result};

impl Ca {
    pub(crate) fn seal(&self, key: &PrivateKey) -> Result<Vec<u8>> {
        let vault = std::slice::from_ref(&self.authority.vault);
        Ok(cms::encrypt(key.to_pkcs8().expose(), Cipher::Aes256, vault)?)
    }

    /// Opens the key that the CA has made for `certificate`.
    pub fn unseal(
        &self,
        certificate: &Certificate,
        sealed_key: &[u8],
        vault: &PrivateKey,
    ) -> Result<PrivateKey> {
        let opened = EnvelopedData::from_ber(sealed_key)?.decrypt(&self.authority.vault, vault)?;
        let key = PrivateKey::from_der(opened.expose())?;
        certificate.check_key(&key)?;
        Ok(key)
    }
}
