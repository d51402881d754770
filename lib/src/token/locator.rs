//! How a key in a token is named: by strongSwan's handle, or by an RFC 7512 URI.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, percent_encode};

use crate::{Secret, SyntaxError, parse_hex};

/// The attributes of a URI that choose among tokens.
pub(super) const TOKEN_ATTRIBUTES: [&str; 9] = [
    "token",
    "manufacturer",
    "serial",
    "model",
    "slot-id",
    "slot-description",
    "slot-manufacturer",
    "library-description",
    "library-manufacturer",
];

/// Names an object in a token: `01ab`, `%smartcard2@opensc:01ab` or `pkcs11:token=CA;object=root`.
/// It displays without its PIN.
#[derive(Clone, Debug, Default)]
pub struct Locator {
    pub(super) id: Option<Vec<u8>>,
    pub(super) label: Option<Vec<u8>>,
    /// Some of [`TOKEN_ATTRIBUTES`], with the values that they must have.
    pub(super) token: Vec<(&'static str, String)>,
    pub(super) module_name: Option<String>,
    pub(super) module_path: Option<PathBuf>,
    pub(super) pin: Option<Secret>,
    pin_source: Option<PathBuf>,
}

impl Locator {
    /// The file that holds the PIN, if the URI names one. Reading it is up to the caller.
    pub fn pin_source(&self) -> Option<&std::path::Path> {
        self.pin_source.as_deref()
    }

    /// Whether it names its module by path, so that no list of modules is needed.
    pub fn has_module_path(&self) -> bool {
        self.module_path.is_some()
    }

    pub(super) fn of_object(id: Option<Vec<u8>>, label: Option<Vec<u8>>) -> Self {
        Self { id, label, ..Self::default() }
    }

    fn from_handle(text: &str) -> Result<Self, String> {
        let (mut locator, mut handle) = (Self::default(), text);
        if let Some((place, rest)) = text.strip_prefix("%smartcard").and_then(|t| t.split_once(':'))
        {
            let (slot, module) = place.split_once('@').map_or((place, None), |(s, m)| (s, Some(m)));
            locator.token.extend((!slot.is_empty()).then(|| ("slot-id", slot.to_owned())));
            (locator.module_name, handle) = (module.map(str::to_owned), rest);
        }
        locator.id =
            Some(parse_hex(handle).ok_or("write hexadecimal, or a URI that starts with pkcs11:")?);
        Ok(locator)
    }

    fn from_uri(attributes: &str) -> Result<Self, String> {
        let (mut locator, mut seen) = (Self::default(), Vec::new());
        for attribute in attributes.split([';', '?', '&']).filter(|part| !part.is_empty()) {
            let (name, value) = attribute.split_once('=').ok_or("an attribute has no \"=\"")?;
            // A PIN behind a wrong separator must not be shown as part of a name or value.
            if attribute.rfind("pin-value").is_some_and(|at| at > 0 || name != "pin-value") {
                return Err("write the PIN as ?pin-value=PIN".into());
            }
            if seen.contains(&name) {
                return Err(format!("it has {name} twice"));
            }
            seen.push(name);
            locator.absorb(name, percent_decode_str(value).collect())?;
        }
        if locator.pin.is_some() && locator.pin_source.is_some() {
            return Err("it has both pin-value and pin-source".into());
        }
        Ok(locator)
    }

    fn absorb(&mut self, name: &str, value: Vec<u8>) -> Result<(), String> {
        let text = || String::from_utf8(value.clone()).map_err(|_| format!("{name} is not UTF-8"));
        match name {
            "id" => self.id = Some(value),
            "object" => self.label = Some(value),
            // One URI stands for a key pair and its certificate alike.
            "type" if ["private", "public", "cert"].contains(&text()?.as_str()) => {}
            "type" => return Err("type must be private, public or cert".into()),
            "module-name" => self.module_name = Some(text()?),
            "module-path" => self.module_path = Some(text()?.into()),
            "pin-value" => self.pin = Some(Secret::new(value)),
            "pin-source" => {
                let source = text()?;
                let path = source.strip_prefix("file://").or(source.strip_prefix("file:"));
                self.pin_source = Some(path.unwrap_or(&source).into());
            }
            _ => {
                let known = TOKEN_ATTRIBUTES.into_iter().find(|known| *known == name);
                let known =
                    known.ok_or_else(|| format!("the attribute {name:?} is not supported"))?;
                self.token.push((known, text()?));
            }
        }
        Ok(())
    }
}

impl FromStr for Locator {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self, SyntaxError> {
        let locator = match text.split_at_checked("pkcs11:".len()) {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("pkcs11:") => Self::from_uri(rest),
            _ => Self::from_handle(text),
        };
        // The rest may hold a PIN, even under a misspelt name.
        let shown = text.to_ascii_lowercase().find("pin").unwrap_or(text.len());
        let shown = text[..shown].split('?').next().unwrap_or_default();
        locator.map_err(|advice| SyntaxError::new("token handle", shown, advice))
    }
}

impl fmt::Display for Locator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let token = self.token.iter().map(|(name, value)| attribute(name, value.as_bytes()));
        let id = self.id.iter().map(|id| {
            id.iter().fold(String::from("id="), |text, byte| format!("{text}%{byte:02x}"))
        });
        let label = self.label.iter().map(|label| attribute("object", label));
        write!(f, "pkcs11:{}", Vec::from_iter(token.chain(id).chain(label)).join(";"))
    }
}

pub(super) fn attribute(name: &str, value: &[u8]) -> String {
    const RESERVED: &percent_encoding::AsciiSet =
        &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_');
    format!("{name}={}", percent_encode(value, RESERVED))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_displays_as_a_uri_without_its_pin() {
        for (typed, shown) in [
            ("0x01AB", "pkcs11:id=%01%ab"),
            ("%smartcard2@opensc:01", "pkcs11:slot-id=2;id=%01"),
            ("PKCS11:object=a%3bb;token=My CA?pin-value=1234", "pkcs11:token=My%20CA;object=a%3Bb"),
        ] {
            assert_eq!(typed.parse::<Locator>().unwrap().to_string(), shown);
        }
    }

    #[test]
    fn what_cannot_be_honoured_is_refused_without_showing_the_pin() {
        for (typed, cause) in [
            ("pkcs11:tokn=a?pin-value=1234", "\"tokn\" is not supported"),
            ("pkcs11:id=a;id=b;pin-value=1234", "id twice"),
            ("pkcs11:type=secret-key", "type must be"),
            ("pkcs11:?pin-value=1234&pin-source=x", "both"),
            ("key", "hexadecimal"),
        ] {
            let message = typed.parse::<Locator>().unwrap_err().to_string();
            assert!(message.contains(cause) && !message.contains("1234"), "{message}");
        }
    }
}
