//! LDAP URIs (RFC 4516): `ldap://host:port/name?attributes?scope?filter?extensions`.

use percent_encoding::percent_decode_str;
use url::{Host, Url};

use super::filter;
use crate::Error;

/// What a URI asks for.
#[derive(Debug)]
pub struct Search {
    pub(super) is_tls: bool,
    pub(super) host: String,
    pub(super) port: u16,
    pub(super) base: Vec<u8>,
    pub(super) scope: u8,
    /// Encoded.
    pub(super) filter: Vec<u8>,
    /// There may be none.
    pub attributes: Vec<String>,
}

impl Search {
    /// Only the host goes through a URL parser, which would take `/../` or `#` out of a name.
    pub fn parse(uri: &str) -> Result<Self, Error> {
        let invalid = |why: &str| Error::Uri(why.into());
        let (scheme, rest) = uri.split_once("://").ok_or(invalid("it is not a valid LDAP URI"))?;
        let (authority, rest) = rest.split_once('/').unwrap_or((rest, ""));
        if authority.is_empty() {
            return Err(invalid(
                "it names no host, as Active Directory writes it; give crl_uris a URI with a host",
            ));
        }
        let server = Url::parse(&format!("ldap://{authority}"));
        let server = server.map_err(|_| invalid("its host or port is not valid"))?;
        let host = match server.host() {
            Some(Host::Ipv6(address)) => address.to_string(),
            host => host.map(|host| host.to_string()).unwrap_or_default(),
        };
        let is_tls = scheme.eq_ignore_ascii_case("ldaps");
        let port = server.port().unwrap_or(if is_tls { 636 } else { 389 });

        let mut parts = rest.splitn(5, '?');
        let mut next = || percent_decode_str(parts.next().unwrap_or_default()).decode_utf8_lossy();
        let (base, attributes, scope, filter, extensions) =
            (next(), next(), next(), next(), next());
        if extensions.split(',').any(|extension| extension.starts_with('!')) {
            return Err(invalid("it has a critical extension, which is not supported"));
        }
        let scope = match &*scope.to_ascii_lowercase() {
            "" | "base" => 0,
            "one" => 1,
            "sub" => 2,
            _ => return Err(invalid("its scope must be base, one or sub")),
        };
        let filter = filter::encode(if filter.is_empty() { "objectClass=*" } else { &filter })
            .ok_or(invalid("its filter must be made of a=b, a=*, &, | and !"))?;
        let attributes = attributes.split(',').filter(|name| !name.is_empty()).map(Into::into);
        let (base, attributes) = (base.as_bytes().into(), attributes.collect());
        Ok(Self { is_tls, host, port, base, scope, filter, attributes })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_taken_as_they_are_written() {
        let search = Search::parse("LDAPS://[::1]/cn=A%20B #1, o=x/../y?crl;binary?SUB").unwrap();
        assert_eq!((&*search.host, search.port, search.scope), ("::1", 636, 2));
        assert_eq!(
            (&*search.base, &*search.attributes[0]),
            (&b"cn=A B #1, o=x/../y"[..], "crl;binary")
        );
    }

    #[test]
    fn what_cannot_be_followed_is_named() {
        for (uri, why) in [
            ("ldap:///CN=CA?certificateRevocationList?base?objectClass=*", "names no host"),
            ("ldap://127.0.0.1/o=x????!bindname=a", "critical extension"),
            ("ldap://127.0.0.1/o=x??all", "scope"),
            ("ldap://127.0.0.1:x/", "host or port"),
        ] {
            assert!(Search::parse(uri).unwrap_err().to_string().contains(why), "{uri}");
        }
    }
}
