//! Keys and certificates in PKCS#11 tokens: smart cards, HSMs, and TPMs through tpm2-pkcs11.

mod key;
mod locator;
mod objects;
mod slots;

use std::path::PathBuf;

pub use key::TokenKey;
pub use locator::Locator;

use self::slots::Token;
use crate::{Certificate, Error, PublicKey, Secret};

/// A PKCS#11 library that may be loaded.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Module {
    /// What a locator may call it.
    pub name: String,
    /// The shared library.
    pub path: PathBuf,
}

impl Module {
    /// The library at `path`, under `name`.
    pub fn new(name: impl Into<String>, path: impl Into<PathBuf>) -> Self {
        Self { name: name.into(), path: path.into() }
    }
}

/// Gives the PIN that the text describes, or says why there is none.
pub type AskPin<'a> = &'a dyn Fn(&str) -> Result<Secret, String>;

impl Locator {
    /// The certificate that it names in a token of `modules`. No PIN is needed.
    pub fn certificate(&self, modules: &[Module]) -> Result<Certificate, Error> {
        let token = Token::find(self, modules)?;
        objects::certificate(&token.session, self)?.ok_or_else(|| token.lacks("certificate", self))
    }

    /// The public key that it names. A PIN is asked for only if the token shows none without.
    pub fn public_key(&self, modules: &[Module], ask: AskPin<'_>) -> Result<PublicKey, Error> {
        let token = Token::find(self, modules)?;
        match objects::public_key(&token.session, self)? {
            Some(key) => Ok(key),
            None => Ok(TokenKey::open(token, self, ask)?.public),
        }
    }

    /// Logs in, and gives the private key that it names.
    ///
    /// A PIN goes only to a token that shows the key's public half or that the locator names, and
    /// a token that has refused one gets no other from this process.
    pub fn signer(&self, modules: &[Module], ask: AskPin<'_>) -> Result<TokenKey, Error> {
        TokenKey::open(Token::find(self, modules)?, self, ask)
    }
}

fn failed(error: cryptoki::error::Error) -> Error {
    Error::Token(match error {
        cryptoki::error::Error::Pkcs11(code, call) => {
            format!("the token answered {code:?} to {call:?}")
        }
        other => format!("PKCS#11: {other}"),
    })
}
