//! Whom a device encrypts to, and whose replies it believes (RFC 8894 §3.1).

use std::cmp::Reverse;

use cygnet_pki::{CaBundle, Certificate, KeyType, KeyUsage, Name, Time};

use crate::Error;

/// The server's side of an enrolment.
#[derive(Clone, Debug)]
pub struct Authority {
    pub(crate) bundle: CaBundle,
    pub(crate) recipient: Certificate,
    /// Only certificates that were given. Any other under the CA could be another device's.
    pub(crate) signers: Vec<Certificate>,
}

impl Authority {
    /// Chooses among the certificates of `bundle` by their key usage.
    ///
    /// If `encrypt_to` has some of them, the recipient is one of those. If `signed_by` has, a
    /// reply's signer must be one of those, or lie under one.
    pub fn new(
        bundle: CaBundle,
        encrypt_to: &[Certificate],
        signed_by: &[Certificate],
        now: Time,
    ) -> Result<Self, Error> {
        let recipient = choose_recipient(&bundle, encrypt_to, now)?;
        bundle.validate(&recipient, &[], now).map_err(Error::Authority)?;
        let mut signers = Vec::new();
        for candidate in bundle.certificates() {
            let chain = match bundle.validate(candidate, &[], now) {
                Ok(chain) => chain,
                Err(rejection) if signed_by == [candidate.clone()] => {
                    return Err(Error::Authority(rejection));
                }
                Err(_) => continue,
            };
            let is_named =
                signed_by.is_empty() || chain.certificates().iter().any(|c| signed_by.contains(c));
            // Many CAs that sign replies themselves lack digitalSignature.
            if is_named && (candidate.is_ca() || candidate.allows(KeyUsage::DIGITAL_SIGNATURE)) {
                signers.push(candidate.clone());
            }
        }
        Ok(Self { bundle, recipient, signers })
    }

    /// The certificate that requests are encrypted to.
    pub fn recipient(&self) -> &Certificate {
        &self.recipient
    }

    /// The name of the CA that will issue.
    pub(crate) fn issuer(&self) -> &Name {
        if self.recipient.is_ca() { self.recipient.subject() } else { self.recipient.issuer() }
    }
}

/// An RA that may decrypt, or else the lowest CA.
fn choose_recipient(
    bundle: &CaBundle,
    among: &[Certificate],
    now: Time,
) -> Result<Certificate, Error> {
    let among = if among.is_empty() { bundle.certificates() } else { among };
    let is_rsa = |certificate: &&Certificate| certificate.public_key().key_type() == KeyType::Rsa;
    let ras = bundle.ras().filter(|ra| among.contains(ra) && ra.allows(KeyUsage::KEY_ENCIPHERMENT));
    let best = ras.filter(is_rsa).min_by_key(|ra| {
        let is_valid = bundle.validate(ra, &[], now).is_ok();
        (!is_valid, ra.extensions().key_usage.is_none(), Reverse(ra.not_after()))
    });
    if let Some(ra) = best {
        return Ok(ra.clone());
    }
    let cas = Vec::from_iter(bundle.cas().filter(|ca| among.contains(ca)).cloned());
    let is_lowest = Certificate::is_leaf_among(&cas);
    let problem = match Vec::from_iter(cas.iter().filter(|ca| is_lowest(ca)).filter(is_rsa))[..] {
        [ca] => return Ok(ca.clone()),
        [] => "no certificate of the server has an RSA key that may encrypt (keyEncipherment); give that of its RA too".into(),
        [first, second, ..] => format!("both {first} and {second} could be the server's CA; name the one to encrypt to with cacert-enc"),
    };
    Err(Error::NoRecipient(problem))
}
