//! Reads responses (RFC 6960 §4.2.1).

use cygnet_pki::asn1::oid::oid;
use cygnet_pki::asn1::{Reader, Tlv, tag};
use cygnet_pki::{Certificate, DerError, Name, Time};

use crate::nonce::Extensions;
use crate::signature::Signature;
use crate::{CertId, Error, ErrorStatus, MAX_MESSAGE_BYTES, Status};

pub(crate) const BASIC_RESPONSE: &[u8] = oid!("1.3.6.1.5.5.7.48.1.1");

/// A signed response. Only [`Response::answer`] gives what it says, after checking it.
#[derive(Clone, Debug)]
pub struct Response {
    pub(crate) responder: ResponderId,
    pub(crate) produced_at: Time,
    pub(crate) singles: Vec<Single>,
    pub(crate) extensions: Extensions,
    pub(crate) signature: Signature,
}

#[derive(Clone, Debug)]
pub(crate) enum ResponderId {
    Name(Name),
    KeyHash(Vec<u8>),
}

#[derive(Clone, Debug)]
pub(crate) struct Single {
    pub(crate) id: CertId,
    pub(crate) status: Status,
    pub(crate) this_update: Time,
    pub(crate) next_update: Option<Time>,
}

impl Response {
    /// Reads one in DER. An error status is an [`Error::Status`].
    pub fn from_der(der: &[u8]) -> Result<Self, Error> {
        if der.len() > MAX_MESSAGE_BYTES {
            return Err(DerError::Invalid("length: it is too large").into());
        }
        let mut outer = Reader::of_sequence(der)?;
        if let code @ 1.. = outer.expect(tag::ENUMERATED)?.u32()? {
            return Err(Error::Status(ErrorStatus::from_code(code)?));
        }
        let mut typed = outer.expect(tag::constructed(0))?.inner()?.sequence()?;
        if typed.oid()? != BASIC_RESPONSE {
            return Err(DerError::Invalid("response type").into());
        }
        Ok(Self::read_basic(typed.expect(tag::OCTET_STRING)?.inner()?)?)
    }

    /// When it claims to have been signed.
    pub fn produced_at(&self) -> Time {
        self.produced_at
    }

    fn read_basic(basic: Tlv<'_>) -> Result<Self, DerError> {
        let mut outer = basic.sequence()?;
        let content = outer.expect(tag::SEQUENCE)?;
        let signature = Signature::read(content, outer)?;

        let (mut members, mut extensions) = (content.children(), Extensions::default());
        if members.explicit(0)?.map_or(Ok(0), Tlv::u32)? != 0 {
            return Err(DerError::Invalid("version"));
        }
        let responder = match members.explicit(1)? {
            Some(name) => ResponderId::Name(Name::from_der(name.raw)?),
            None => {
                let hash = members.expect(tag::constructed(2))?.inner()?;
                ResponderId::KeyHash(hash.require(tag::OCTET_STRING)?.value.to_vec())
            }
        };
        let produced_at = Time::read(members.element()?)?;
        let singles = members.sequence()?.map_all(|single| {
            let mut members = single.sequence()?;
            let single = Single {
                id: CertId::read(members.element()?)?,
                status: Status::read(members.element()?)?,
                this_update: Time::read(members.element()?)?,
                next_update: members.explicit(0)?.map(Time::read).transpose()?,
            };
            extensions.absorb(members.explicit(1)?)?;
            members.finish().map(|()| single)
        })?;
        extensions.absorb(members.explicit(1)?)?;
        members.finish()?;
        Ok(Self { responder, produced_at, singles, extensions, signature })
    }
}

impl ResponderId {
    pub(crate) fn fits(&self, certificate: &Certificate) -> bool {
        match self {
            Self::Name(name) => name == certificate.subject(),
            // Some responders put the subjectKeyIdentifier here, however that was made.
            Self::KeyHash(hash) => {
                *hash == certificate.public_key().key_id() || *hash == certificate.key_id()
            }
        }
    }
}
