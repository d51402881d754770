//! SASL PLAIN (RFC 4616), for both ends.

use std::collections::HashMap;
use std::str::FromStr;

use aws_lc_rs::constant_time::verify_slices_are_equal;
use cygnet_pki::{Hash, Secret};

use crate::error::each_line;
use crate::{Error, LineError};

pub(crate) const PLAIN: &str = "PLAIN";

/// A client's name and password.
#[derive(Clone, Debug)]
pub struct Login {
    user: String,
    password: Secret,
}

impl Login {
    /// Neither may hold a zero byte, or the server will refuse it.
    pub fn new(user: impl Into<String>, password: Secret) -> Self {
        Self { user: user.into(), password }
    }

    pub(crate) fn message(&self) -> Vec<u8> {
        [b"", self.user.as_bytes(), self.password.expose()].join(&0)
    }
}

/// Who may log in to a server. It parses from lines of `name:password`.
#[derive(Clone, Debug, Default)]
pub struct Users(HashMap<String, Secret>);

impl Users {
    /// Whether `user` has the same password in both.
    pub(crate) fn agrees_with(&self, other: &Self, user: &str) -> bool {
        self.0.get(user).map(Secret::expose) == other.0.get(user).map(Secret::expose)
    }

    /// Gives the user's name. Nobody may act for another.
    pub(crate) fn check(&self, message: &[u8]) -> Result<String, Error> {
        let [acts_for, user, password] = Vec::from_iter(message.split(|&byte| byte == 0))[..]
        else {
            return Err(Error::Unauthenticated("its SASL PLAIN message is malformed".into()));
        };
        let name = String::from_utf8_lossy(user).into_owned();
        let known = str::from_utf8(user).ok().and_then(|user| self.0.get(user));
        // An unknown user takes as long as a wrong password.
        let [given, wanted] =
            [password, known.map_or(&[], Secret::expose)].map(|it| Hash::Sha256.digest(it));
        match verify_slices_are_equal(&given, &wanted).is_ok()
            && known.is_some()
            && (acts_for.is_empty() || acts_for == user)
        {
            true => Ok(name),
            false => Err(Error::WrongPassword(name)),
        }
    }
}

impl FromStr for Users {
    type Err = LineError;

    fn from_str(text: &str) -> Result<Self, LineError> {
        let mut users = HashMap::new();
        each_line(text, |line| {
            match line.split_once(':').map(|(name, password)| (name.trim(), password.trim())) {
                None | Some(("", _) | (_, "")) => Err("expected name:password".into()),
                Some((name, password)) => users
                    .insert(name.into(), Secret::new(password.into()))
                    .map_or(Ok(()), |_| Err(format!("{name:?} is there twice"))),
            }
        })?;
        Ok(Self(users))
    }
}
