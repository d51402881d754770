//! Identities as people type and read them.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use super::Identity;
use super::encoding::{
    ID_DER_ASN1_DN, ID_DER_ASN1_GN, ID_FQDN, ID_IPV4_ADDR, ID_IPV6_ADDR, ID_KEY_ID, ID_RFC822_ADDR,
};
use crate::asn1::oid::oid;
use crate::asn1::{Tlv, string, tag, write};
use crate::{ColonHex, Escaped, SyntaxError, parse_hex};

/// The otherName types that hold a UTF8String, by their prefix.
const OTHER_NAMES: [(&str, &[u8]); 2] =
    [("xmppaddr", oid!("1.3.6.1.5.5.7.8.5")), ("upn", oid!("1.3.6.1.4.1.311.20.2.3"))];

impl FromStr for Identity {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self, SyntaxError> {
        if let Some((prefix, value)) = text.split_once(':')
            && let Some(typed) = Self::with_prefix(&prefix.to_ascii_lowercase(), value)
        {
            return typed.map_err(|advice| SyntaxError::new("identity", text, advice));
        }
        if let Some(hex) = text.strip_prefix("@#") {
            let invalid = || SyntaxError::new("identity", text, "hexadecimal must follow @#");
            return parse_hex(hex).map(Self::KeyId).ok_or_else(invalid);
        }
        let is_uri = text.split_once("://").is_some_and(|(scheme, _)| !scheme.contains('='));
        Ok(if matches!(text, "" | "*" | "%any" | "%any6" | "0.0.0.0" | "::" | "0::0") {
            Self::Any
        } else if is_uri {
            Self::Uri(text.into())
        } else if text.contains('=') {
            Self::Dn(text.parse()?)
        } else if let Some(address) = text.strip_prefix("@@") {
            Self::Email(address.into())
        } else if let Some(host) = text.strip_prefix('@') {
            Self::Fqdn(host.into())
        } else if text.contains('@') {
            Self::Email(text.into())
        } else if let Ok(address) = text.parse() {
            Self::Ip(address)
        } else if let Ok(range) = text.parse() {
            Self::IpRange(range)
        } else if text.contains(':') {
            Self::KeyId(text.into())
        } else {
            Self::Fqdn(text.into())
        })
    }
}

impl Identity {
    /// Reads `value` as the type that `prefix` names, or returns `None` if it names none.
    fn with_prefix(prefix: &str, value: &str) -> Option<Result<Self, String>> {
        if let Some((_, oid)) = OTHER_NAMES.iter().find(|(name, _)| *name == prefix) {
            let text = write::explicit(0, write::element(tag::UTF8_STRING, &[value]));
            let name = write::element(tag::constructed(0), &[write::oid(oid), text]);
            return Some(Ok(Self::Other(name)));
        }
        let id_type = match prefix {
            "ipv4" => ID_IPV4_ADDR,
            "fqdn" | "dns" => ID_FQDN,
            "rfc822" | "email" | "userfqdn" => ID_RFC822_ADDR,
            "ipv6" => ID_IPV6_ADDR,
            "asn1dn" => ID_DER_ASN1_DN,
            "asn1gn" => ID_DER_ASN1_GN,
            "keyid" => ID_KEY_ID,
            "uri" => return Some(read_uri(value).map(Self::Uri)),
            "ipv4net" | "ipv6net" | "ipv4range" | "ipv6range" => {
                return Some(value.parse().map(Self::IpRange).map_err(|error| error.to_string()));
            }
            _ => prefix.strip_prefix('{')?.strip_suffix('}')?.parse().ok()?,
        };
        Some(Self::with_type(id_type, value))
    }

    fn with_type(id_type: u8, value: &str) -> Result<Self, String> {
        let data = match (value.strip_prefix('#'), id_type) {
            (Some(hex), _) => parse_hex(hex).ok_or("hexadecimal must follow #")?,
            (None, ID_IPV4_ADDR | ID_IPV6_ADDR) => crate::address::octets_of(
                value.parse::<IpAddr>().map_err(|error| error.to_string())?,
            ),
            (None, ID_DER_ASN1_DN) => {
                return value.parse().map(Self::Dn).map_err(|error| error.to_string());
            }
            (None, _) => value.into(),
        };
        Self::from_ike(id_type, &data).map_err(|error| error.to_string())
    }

    /// Text that reads back as this identity: the plain form, with a prefix where that is needed.
    pub fn to_typed_string(&self) -> String {
        let plain = self.to_string();
        if plain.parse().as_ref() == Ok(self) {
            return plain;
        }
        let prefixed = |prefix: &str, bytes: &[u8]| match str::from_utf8(bytes) {
            Ok(text) if text == plain && !text.starts_with('#') => format!("{prefix}:{text}"),
            _ => format!("{prefix}:#{}", hex::encode(bytes)),
        };
        match self {
            Self::Ip(IpAddr::V4(_)) => format!("ipv4:{plain}"),
            Self::Ip(IpAddr::V6(_)) => format!("ipv6:{plain}"),
            Self::Fqdn(text) => prefixed("dns", text.as_bytes()),
            Self::Email(text) => prefixed("email", text.as_bytes()),
            Self::Dn(name) => prefixed("asn1dn", name.der()),
            Self::KeyId(bytes) => prefixed("keyid", bytes),
            Self::Uri(text) => prefixed("uri", text.as_bytes()),
            Self::Other(encoded) => prefixed("asn1gn", encoded),
            Self::Any | Self::IpRange(_) => plain,
        }
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Any => f.write_str("%any"),
            Self::Ip(address) => address.fmt(f),
            Self::IpRange(range) => range.fmt(f),
            Self::Fqdn(text) | Self::Email(text) | Self::Uri(text) => Escaped(text).fmt(f),
            Self::Dn(name) => name.fmt(f),
            Self::KeyId(bytes) => match str::from_utf8(bytes) {
                Ok(text) if !text.contains(char::is_control) => Escaped(text).fmt(f),
                _ => ColonHex(bytes).fmt(f),
            },
            Self::Other(encoded) => match self.other_name().and_then(describe_other_name) {
                Some((prefix, text)) => write!(f, "{prefix}:{}", Escaped(&text)),
                None => write!(f, "asn1gn:#{}", hex::encode(encoded)),
            },
        }
    }
}

fn read_uri(value: &str) -> Result<String, String> {
    let Some(hex) = value.strip_prefix('#') else { return Ok(value.into()) };
    let text = parse_hex(hex).and_then(|bytes| String::from_utf8(bytes).ok());
    text.ok_or_else(|| "hexadecimal UTF-8 must follow #".into())
}

fn describe_other_name((oid, value): (&[u8], Tlv<'_>)) -> Option<(&'static str, String)> {
    let (prefix, _) = OTHER_NAMES.iter().find(|(_, known)| *known == oid)?;
    Some((prefix, string::decode(value)?.into_owned()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_type_follows_from_shape_or_prefix() {
        for (text, kind, shown) in [
            ("vpn.example.org", "host name", "vpn.example.org"),
            ("@192.0.2.1", "host name", "192.0.2.1"),
            ("@@carol", "mail address", "carol"),
            ("userfqdn:carol", "mail address", "carol"),
            ("CN=a, E=b@c", "distinguished name", "CN=a, E=b@c"),
            ("2001:db8::1", "IP address", "2001:db8::1"),
            ("ipv4:#c0000201", "IP address", "192.0.2.1"),
            ("192.0.2.1-192.0.2.9", "address range", "192.0.2.1..192.0.2.9"),
            ("@#0102", "key identifier", "01:02"),
            ("{11}:door", "key identifier", "door"),
            ("https://example.org/?a=b", "URI", "https://example.org/?a=b"),
            ("upn:carol@example.org", "general name", "upn:carol@example.org"),
            ("0.0.0.0", "wildcard", "%any"),
        ] {
            let identity: Identity = text.parse().unwrap();
            assert_eq!((identity.kind(), identity.to_string().as_str()), (kind, shown));
            assert_eq!(identity.to_typed_string().parse(), Ok(identity));
        }
    }

    #[test]
    fn a_value_that_does_not_fit_its_prefix_is_an_error() {
        for text in ["ipv4:example.org", "ipv4:::1", "keyid:#zz", "asn1dn:carol", "{99}:x", "X=1"] {
            assert!(text.parse::<Identity>().is_err(), "{text}");
        }
    }
}
