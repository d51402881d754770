//! What follows from the name of a holder.

use cygnet_pki::{Escaped, Hash, Identity, Name};

use crate::error::refuse;
use crate::{Error, Profile, Result};

/// RFC 5280 §A.1: that of a common name.
const MAX_CHARS: usize = 64;

pub(crate) fn check(name: &str) -> Result<()> {
    let shown = Escaped(name).to_string();
    if name.is_empty() || name.trim() != name || shown != name || name.chars().count() > MAX_CHARS {
        refuse!(
            "\"{shown}\" cannot be a name: that has 1 to {MAX_CHARS} characters, no control \
             characters, and no space at either end"
        );
    }
    Ok(())
}

/// `CN=name`
pub(crate) fn subject(name: &str) -> Result<Name> {
    Name::from_common_name(name).map_err(|error| Error::Refused(error.to_string()))
}

/// Names that are one in a certificate are one in the store.
pub(crate) fn key(name: &str) -> String {
    Vec::from_iter(name.split_whitespace()).join(" ").to_lowercase()
}

/// The alternative names that a holder gets by its name alone.
pub(crate) fn implied(name: &str, profile: Profile) -> Vec<Identity> {
    let is_local_part = |text: &str| {
        text.split('.').all(|atom| {
            !atom.is_empty()
                && atom.bytes().all(|b| b.is_ascii_alphanumeric() || b"+-_'".contains(&b))
        })
    };
    let is_mail =
        name.split_once('@').is_some_and(|(user, host)| is_local_part(user) && is_host(host));
    match (profile, name.parse()) {
        (Profile::Ocsp | Profile::SubCa, _) => Vec::new(),
        // Windows looks for what was dialled among the host names, even if it is an address.
        (Profile::Gateway, Ok(address)) => vec![Identity::Ip(address), Identity::Fqdn(name.into())],
        (_, Ok(address)) => vec![Identity::Ip(address)],
        _ if is_mail => vec![Identity::Email(name.into())],
        _ if is_host(name) && (name.contains('.') || profile != Profile::Client) => {
            vec![Identity::Fqdn(name.into())]
        }
        // Apple's clients cannot use a distinguished name as their identity.
        (Profile::Client, _) => vec![Identity::Fqdn(format!("{}.internal", label(name)))],
        _ => Vec::new(),
    }
}

/// The other name that could imply the same identity.
pub(crate) fn twin(name: &str) -> Option<String> {
    let name = key(name);
    match name.strip_suffix(".internal") {
        Some(short) => (!short.contains('.')).then(|| short.into()),
        None => (!name.contains('.')).then(|| format!("{}.internal", label(&name))),
    }
}

/// One label of a host name, and a safe file name, that no other name is likely to share.
pub(crate) fn label(name: &str) -> String {
    let name = key(name);
    if is_host(&name) && !name.contains('.') {
        return name;
    }
    let words = name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let stem = String::from_iter(words.flat_map(|word| word.chars().chain(['-'])).take(40));
    stem + &hex::encode(&Hash::Sha256.digest(name.as_bytes())[..8])
}

/// The name itself where that is safe as a file's.
pub(crate) fn file_stem(name: &str) -> String {
    let is_plain = name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_@".contains(&byte));
    if is_plain { name.into() } else { label(name) }
}

/// RFC 1123 §2.1: the last label is not a number.
pub(crate) fn is_host(name: &str) -> bool {
    let last = name.rsplit('.').next().unwrap_or_default();
    !last.bytes().all(|byte| byte.is_ascii_digit())
        && name.split('.').all(|label| {
            (1..=63).contains(&label.len())
                && label.trim_matches('-') == label
                && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_implies_only_itself() {
        let shown = |name, profile| {
            Vec::from_iter(implied(name, profile).iter().map(|id| format!("{} {id}", id.kind())))
                .join(", ")
        };
        assert!(shown("carol@example.org", Profile::Client).ends_with(" carol@example.org"));
        assert!(shown("Carol", Profile::Client).ends_with(" carol.internal"));
        assert!(shown("*.example.org", Profile::Client).contains(" example-org-"));
        assert_eq!(implied("192.0.2.1", Profile::Gateway).len(), 2);
        assert!(!is_host("10-2.0.0.1"));
        assert_ne!(label("a b"), label("a_b"));
        assert!(!file_stem("../../etc/passwd").contains(['/', '.']));
    }
}
