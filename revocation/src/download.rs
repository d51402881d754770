//! Gets what lies at a URI, unless it is known to be unchanged.

use std::fmt::{self, Display};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use cygnet_net::http::Request;
use cygnet_net::ldap::{Search, Session};
use cygnet_net::tls::Tls;
use cygnet_net::{Error, Limits, Url};
use cygnet_pki::Escaped;

use crate::blocking;
use crate::upkeep::Failure;

/// Attributes that change with every write to an entry, in OpenLDAP and in Active Directory.
const LDAP_VERSIONS: [&str; 2] = ["entryCSN", "uSNChanged"];

pub(crate) struct Download {
    /// Several only from LDAP, where an attribute can have many values.
    pub(crate) files: Vec<Vec<u8>>,
    pub(crate) version: Option<Version>,
}

/// What tells whether the content has changed since.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Version {
    /// `can_wait` says that the server holds a request until the content changes.
    Http {
        tag: Option<String>,
        modified: Option<String>,
        can_wait: bool,
    },
    Opaque(Vec<u8>),
}

/// What is wanted from a URI.
pub(crate) struct Order<'a> {
    pub(crate) uri: &'a str,
    pub(crate) tls: &'a Tls,
    pub(crate) limits: Limits,
    /// The LDAP attributes to read if the URI names none.
    pub(crate) attributes: &'a [&'a str],
    pub(crate) known: Option<&'a Version>,
    /// For how long a server that offers it may hold the request for a change (RFC 7240 §4.3).
    pub(crate) wait: Duration,
}

enum Place {
    Web(Url),
    Directory(Search),
    File(PathBuf),
}

impl Version {
    pub(crate) fn can_wait(&self) -> bool {
        matches!(self, Self::Http { can_wait: true, .. })
    }
}

impl Order<'_> {
    /// `None` says that the `known` version is still there.
    pub(crate) async fn fetch(&self) -> Result<Option<Download>, Error> {
        match place(self.uri)? {
            Place::Web(url) => self.get(url).await,
            Place::Directory(search) => self.search(&search).await,
            Place::File(path) => {
                let (limit, known) = (self.limits.max_bytes, self.known.cloned());
                let read = blocking(move || read_file(&path, limit, known)).await;
                read.unwrap_or_else(|| Err(io::Error::from(io::ErrorKind::Interrupted).into()))
            }
        }
    }

    async fn get(&self, url: Url) -> Result<Option<Download>, Error> {
        // A proxy must not answer from its own cache without asking the CA.
        let mut request = Request::get(url).header("cache-control", "max-age=0");
        match self.known {
            Some(Version::Http { tag: Some(tag), .. }) => {
                request = request.header("if-none-match", tag)
            }
            Some(Version::Http { modified: Some(date), .. }) => {
                request = request.header("if-modified-since", date);
            }
            _ => {}
        }
        let wait =
            if self.known.is_some_and(Version::can_wait) { self.wait } else { Duration::ZERO };
        let request = request.header("prefer", format!("wait={}", wait.as_secs()));
        let reply = request
            .send(self.tls, Limits { timeout: self.limits.timeout + wait, ..self.limits })
            .await?;
        match reply.status {
            304 if self.known.is_some() => return Ok(None),
            200 => {}
            _ => return Err(Error::Protocol(format!("the server says {}", reply.status_text()))),
        }
        let header = |name| reply.header(name).map(String::from);
        let (tag, modified) = (header("etag"), header("last-modified"));
        // RFC 9110 §8.8.2.2: a file can change again within its second, and tags are made of dates.
        let is_reliable = (tag.is_some() || modified.is_some())
            && (modified.is_none() || modified != header("date"));
        let can_wait =
            reply.header("preference-applied").is_some_and(|applied| applied.contains("wait"));
        let version = is_reliable.then_some(Version::Http { tag, modified, can_wait });
        Ok(Some(Download { files: vec![reply.body], version }))
    }

    async fn search(&self, search: &Search) -> Result<Option<Download>, Error> {
        let mut session = Session::open(search, self.tls, self.limits).await?;
        // The version comes first: if the entry changes in between, it is only fetched again.
        let stamps = session.read(search, &LDAP_VERSIONS).await?;
        let stamp = stamps.concat();
        let version = (!stamp.is_empty()).then_some(Version::Opaque(stamp));
        if version.is_some() && version.as_ref() == self.known {
            session.close().await;
            return Ok(None);
        }
        let named = Vec::from_iter(search.attributes.iter().map(String::as_str));
        let attributes = if named.is_empty() { self.attributes } else { &named };
        let values = session.read(search, attributes).await?;
        session.close().await;
        if values.is_empty() {
            return Err(Error::Protocol(format!(
                "the LDAP search found no {}; check that it is published, and readable by all",
                Escaped(attributes[0])
            )));
        }
        Ok(Some(Download { files: values, version }))
    }
}

fn read_file(path: &Path, limit: u64, known: Option<Version>) -> Result<Option<Download>, Error> {
    let about = path.metadata()?;
    let stamp = (about.ino(), about.len(), about.ctime(), about.ctime_nsec());
    let version = Some(Version::Opaque(format!("{stamp:?}").into()));
    if version == known {
        return Ok(None);
    }
    if !about.is_file() {
        return Err(Error::Uri("it is not a regular file".into()));
    }
    let bytes =
        cygnet_pki::bounded::read_file(path, limit).map_err(|error| match error.kind() {
            std::io::ErrorKind::FileTooLarge => Error::TooLarge(limit),
            _ => error.into(),
        })?;
    Ok(Some(Download { files: vec![bytes], version }))
}

fn place(uri: &str) -> Result<Place, Error> {
    match &*scheme(uri) {
        "http" | "https" => web_url(uri).map(Place::Web).map_err(Error::Uri),
        "ldap" | "ldaps" => Search::parse(uri).map(Place::Directory),
        "file" => Url::parse(uri)
            .ok()
            .and_then(|url| url.to_file_path().ok())
            .map(Place::File)
            .ok_or(Error::Uri("write a file URI as file:///absolute/path".into())),
        _ => Err(Error::Uri("it must start with http, https, ldap, ldaps or file".into())),
    }
}

fn scheme(uri: &str) -> String {
    uri.split_once(':').map_or("", |(scheme, _)| scheme).to_ascii_lowercase()
}

pub(crate) fn is_file(uri: &str) -> bool {
    scheme(uri) == "file"
}

/// Whether `uri` is one that could be fetched.
pub(crate) fn check(uri: &str) -> Result<(), String> {
    place(uri).map(drop).map_err(|error| error.to_string())
}

pub(crate) fn web_url(uri: &str) -> Result<Url, String> {
    match &*scheme(uri) {
        "http" | "https" => {
            Url::parse(uri).map_err(|error| format!("it is not a valid URL: {error}"))
        }
        _ => Err("it must start with http or https".into()),
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::TooLarge(_) | Error::Slow => Self::of_content(error.to_string()),
            _ => Self::of_transport(error.to_string()),
        }
    }
}

/// Displays a URI without a password or anything that could forge a line.
pub(crate) struct Shown<'a>(pub(crate) &'a str);

impl Display for Shown<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (scheme, rest) = self.0.split_at(self.0.find("://").map_or(0, |at| at + 3));
        let authority = rest.split('/').next().unwrap_or_default();
        let rest = &rest[authority.rfind('@').map_or(0, |at| at + 1)..];
        write!(f, "{}{}", Escaped(scheme), Escaped(rest))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_uri_is_shown_without_its_password() {
        assert_eq!(Shown("http://a:b@127.0.0.1/c@d\n").to_string(), r"http://127.0.0.1/c@d\x0a");
    }

    #[test]
    fn no_spelling_of_a_file_uri_passes_for_another_kind() {
        for uri in ["file:///a", "FILE:/a", " file:///a", "fi\tle:///a", "/a"] {
            assert_eq!(matches!(place(uri), Ok(Place::File(_))), is_file(uri), "{uri}");
        }
    }
}
