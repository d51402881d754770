//! The one identity type: names in certificates, IKE IDs, and patterns in configuration.

pub(crate) mod encoding;
mod text;

use std::hash::{Hash, Hasher};
use std::net::IpAddr;

use crate::address::number_of;
use crate::{AddressRange, Name};

/// Who someone is, or a pattern for who they may be.
///
/// The text form is strongSwan's: the type follows from the shape (`carol@example.org`,
/// `vpn.example.org`, `192.0.2.1`, `O=Example, CN=carol`, `%any`) or from a prefix such as `dns:`,
/// `email:`, `uri:` or `keyid:`. Host names and mail addresses compare without regard to case.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Identity {
    /// The pattern that everyone matches.
    Any,
    /// An IP address.
    Ip(IpAddr),
    /// A pattern or name constraint for IP addresses.
    IpRange(AddressRange),
    /// A host name.
    Fqdn(String),
    /// A mail address.
    Email(String),
    /// A distinguished name.
    Dn(Name),
    /// Opaque bytes, usually the SHA-1 hash of a public key.
    KeyId(Vec<u8>),
    /// A URI.
    Uri(String),
    /// An encoded GeneralName of any other form.
    Other(Vec<u8>),
}

/// How closely an identity matches a pattern. The greater value is the closer match.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct MatchQuality(usize, u128);

impl MatchQuality {
    /// The match of [`Identity::Any`].
    pub const ANY: Self = Self(0, 0);
    /// A match without wildcards.
    pub const EXACT: Self = Self(usize::MAX, 0);

    fn with_wildcards(count: usize) -> Self {
        Self(usize::MAX - count, 0)
    }

    /// Of two patterns with one wildcard each, the narrower is the closer.
    fn with_narrowness(narrowness: u128) -> Self {
        Self(usize::MAX - 1, narrowness)
    }
}

impl Identity {
    /// Matches this identity against `pattern`. A `*` is a wildcard in the pattern only: at the
    /// start of a host name or mail address, or as a whole value in a distinguished name.
    pub fn matches(&self, pattern: &Self) -> Option<MatchQuality> {
        match (self, pattern) {
            (_, Self::Any) => Some(MatchQuality::ANY),
            (Self::Dn(name), Self::Dn(pattern)) => {
                name.wildcards_to_match(pattern).map(MatchQuality::with_wildcards)
            }
            (Self::Ip(address), Self::IpRange(range)) => {
                let span = number_of(range.last()) - number_of(range.first());
                range.contains(*address).then_some(MatchQuality::with_narrowness(!span))
            }
            (Self::Fqdn(text), Self::Fqdn(pattern)) | (Self::Email(text), Self::Email(pattern))
                if pattern.starts_with('*') =>
            {
                strip_suffix_ignoring_case(text, &pattern[1..])
                    .map(|_| MatchQuality::with_narrowness(pattern.len() as u128))
            }
            _ => (self == pattern).then_some(MatchQuality::EXACT),
        }
    }

    /// Whether this is a pattern that several identities match.
    pub fn has_wildcards(&self) -> bool {
        match self {
            Self::Any | Self::IpRange(_) => true,
            Self::Fqdn(text) | Self::Email(text) => text.starts_with('*'),
            Self::Dn(name) => name.attributes().any(|attribute| attribute.is_wildcard()),
            _ => false,
        }
    }

    /// The type in words, such as "mail address".
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Any => "wildcard",
            Self::Ip(_) => "IP address",
            Self::IpRange(_) => "address range",
            Self::Fqdn(_) => "host name",
            Self::Email(_) => "mail address",
            Self::Dn(_) => "distinguished name",
            Self::KeyId(_) => "key identifier",
            Self::Uri(_) => "URI",
            Self::Other(_) => "general name",
        }
    }
}

impl From<Name> for Identity {
    fn from(name: Name) -> Self {
        Self::Dn(name)
    }
}

impl PartialEq for Identity {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Any, Self::Any) => true,
            (Self::Ip(a), Self::Ip(b)) => a == b,
            (Self::IpRange(a), Self::IpRange(b)) => a == b,
            (Self::Fqdn(a), Self::Fqdn(b)) | (Self::Email(a), Self::Email(b)) => {
                a.eq_ignore_ascii_case(b)
            }
            (Self::Dn(a), Self::Dn(b)) => a == b,
            (Self::KeyId(a), Self::KeyId(b)) | (Self::Other(a), Self::Other(b)) => a == b,
            (Self::Uri(a), Self::Uri(b)) => a == b,
            _ => false,
        }
    }
}

impl Eq for Identity {}

impl Hash for Identity {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::mem::discriminant(self).hash(state);
        match self {
            Self::Any => {}
            Self::Ip(address) => address.hash(state),
            Self::IpRange(range) => range.hash(state),
            Self::Fqdn(text) | Self::Email(text) => text.to_ascii_lowercase().hash(state),
            Self::Dn(name) => name.hash(state),
            Self::KeyId(bytes) | Self::Other(bytes) => bytes.hash(state),
            Self::Uri(uri) => uri.hash(state),
        }
    }
}

pub(crate) fn strip_suffix_ignoring_case<'a>(text: &'a str, suffix: &str) -> Option<&'a str> {
    let (head, tail) = text.split_at_checked(text.len().checked_sub(suffix.len())?)?;
    tail.eq_ignore_ascii_case(suffix).then_some(head)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn quality(identity: &str, pattern: &str) -> Option<MatchQuality> {
        identity.parse::<Identity>().unwrap().matches(&pattern.parse().unwrap())
    }

    #[test]
    fn fewer_wildcards_match_better() {
        let ranks =
            ["%any", "O=*, CN=*", "O=a, CN=*", "O=a, CN=b"].map(|p| quality("O=a, CN=b", p));
        assert!(ranks[0].is_some() && ranks.is_sorted_by(|a, b| a < b), "{ranks:?}");
    }

    #[test]
    fn patterns_match_their_own_type_and_suffix() {
        assert!(quality("Carol@Example.org", "*@example.org").is_some());
        assert!(quality("192.0.2.7", "192.0.2.0/24").is_some());
        for (identity, pattern) in [
            ("carol@badexample.org", "*@example.org"),
            ("example.org", "*.example.org"),
            ("dns:carol@example.org", "*@example.org"),
            ("dns:192.0.2.7", "192.0.2.7"),
            ("*.example.org", "vpn.example.org"),
            ("%any", "vpn.example.org"),
        ] {
            assert_eq!(quality(identity, pattern), None, "{identity} against {pattern}");
        }
    }
}
