//! Parts of a file that are opened only when someone wants what they may hold.

use super::{Kind, decode};
use crate::asn1::{Tlv, ber};
use crate::pbe::kdf::{Password, SPELLINGS, Work};
use crate::{Credential, Error, Secret, pbe, pkcs12};

pub(super) enum Locked {
    Pkcs8(Vec<u8>),
    Pem {
        dek_info: String,
        body: Vec<u8>,
    },
    Pkcs12(Secret),
    /// A key that we cannot use, which must not keep the certificates beside it from loading.
    UnusableKey(Error),
}

/// The passwords to try, which are fetched only as they are needed.
pub(super) struct Passwords {
    known: Vec<Attempt>,
    more: Box<dyn Iterator<Item = Result<Secret, String>> + Send>,
}

/// A password, and for each of its spellings the work that is left for the whole file.
type Attempt = (Secret, [Work; SPELLINGS]);

impl Passwords {
    pub(super) fn new(more: impl Iterator<Item = Result<Secret, String>> + Send + 'static) -> Self {
        Self { known: vec![Attempt::default()], more: Box::new(more) }
    }

    fn get(&mut self, index: usize) -> Result<&Attempt, Error> {
        if index == self.known.len() {
            self.known.push(match self.more.next() {
                Some(password) => (password.map_err(Error::PasswordNeeded)?, Default::default()),
                None if index == 1 => {
                    return Err(Error::PasswordNeeded("give its password".into()));
                }
                None => return Err(Error::WrongPassword),
            });
        }
        Ok(&self.known[index])
    }
}

impl Locked {
    pub(super) fn may_hold(&self, kind: Kind) -> bool {
        kind == Kind::PrivateKey
            || matches!((self, kind), (Self::Pkcs12(_), Kind::Certificate | Kind::Crl))
    }

    pub(super) fn description(&self) -> &'static str {
        match self {
            Self::Pkcs12(_) => "PKCS#12 file",
            _ => Kind::PrivateKey.name(),
        }
    }

    pub(super) fn open(self, passwords: &mut Passwords) -> Result<Vec<Credential>, Error> {
        if let Self::UnusableKey(error) = self {
            return Err(error);
        }
        let mut attempt = 0;
        loop {
            match self.decrypt(passwords.get(attempt)?) {
                Err(Error::WrongPassword) => attempt += 1,
                outcome => {
                    return outcome?.iter().map(|der| decode::read_any(der.expose())).collect();
                }
            }
        }
    }

    fn decrypt(&self, (password, work): &Attempt) -> Result<Vec<Secret>, Error> {
        let malformed = Error::malformed("encrypted key");
        Ok(match self {
            Self::Pkcs8(ber) => {
                let der = ber::flatten(ber).map_err(malformed)?;
                let info = Tlv::parse(&der).map_err(malformed)?;
                vec![pbe::decrypt_key(info, &Password::new(password), &work[0])?]
            }
            Self::Pem { dek_info, body } => {
                vec![pbe::decrypt_pem(dek_info, body, &Password::new(password))?]
            }
            Self::Pkcs12(pfx) => pkcs12::open(pfx.expose(), password, work)?,
            Self::UnusableKey(_) => Vec::new(),
        })
    }
}
