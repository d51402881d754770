//! What a host must be like.

use std::ops::RangeInclusive;
use std::str::FromStr;

use crate::error::each_line;
use crate::wire::attribute::Port;
use crate::{Access, LineError};

const KEYS: &str = "minimum_version, required_packages, forbidden_packages, forwarding, default_password, open_ports, otherwise and remediation";

/// The rules that a verifier holds a host to. It parses from lines of `key = value`, and the
/// default has no rule.
#[derive(Clone, Debug, Default)]
pub struct Policy {
    /// If there are any, the only products that will do.
    pub(crate) minimum_versions: Vec<(String, [u32; 2])>,
    pub(crate) required_packages: Vec<String>,
    pub(crate) forbidden_packages: Vec<String>,
    pub(crate) forbids_forwarding: bool,
    pub(crate) forbids_default_password: bool,
    /// By protocol. Without it, any may be open.
    pub(crate) open_ports: Option<Vec<(u8, RangeInclusive<u16>)>>,
    /// Without it, a host that fails is denied.
    pub(crate) otherwise: Option<Access>,
    pub(crate) remediation: Option<String>,
}

impl FromStr for Policy {
    type Err = LineError;

    fn from_str(text: &str) -> Result<Self, LineError> {
        let (mut policy, mut seen) = (Self::default(), Vec::new());
        each_line(text, |line| {
            let line = line
                .split_once(" #")
                .or_else(|| line.split_once("\t#"))
                .map_or(line, |(before, _)| before);
            let (key, value) = line.split_once('=').ok_or("expected key = value")?;
            let (key, value) = (key.trim().to_ascii_lowercase(), value.trim());
            let is_list = key.ends_with('s') || key == "minimum_version";
            if !is_list && seen.contains(&key) {
                return Err(format!("{key} is set twice"));
            }
            seen.push(key.clone());
            policy.set(
                &key,
                value.strip_prefix('"').and_then(|it| it.strip_suffix('"')).unwrap_or(value),
            )
        })?;
        // A file that is being rewritten must not let everybody in.
        let message =
            "it is empty; for a policy without rules, write `otherwise = deny` alone".into();
        if seen.is_empty() { Err(LineError { line: 1, message }) } else { Ok(policy) }
    }
}

impl Policy {
    fn set(&mut self, key: &str, value: &str) -> Result<(), String> {
        let expected = |what: &str, found: &str| format!("{key}: expected {what}, not {found:?}");
        let items = || value.split(',').map(str::trim);
        let is_no = || {
            ["yes", "no"]
                .iter()
                .position(|it| it.eq_ignore_ascii_case(value))
                .map(|at| at == 1)
                .ok_or_else(|| expected("yes or no", value))
        };
        let is_name = |it: &str| {
            !it.is_empty()
                && it.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-._".contains(&byte))
        };
        let names = || {
            items()
                .map(|it| {
                    if is_name(it) {
                        Ok(it.into())
                    } else {
                        Err(expected("names of packages, with commas between them", it))
                    }
                })
                .collect::<Result<Vec<String>, _>>()
        };
        match key {
            "minimum_version" => {
                for item in items() {
                    self.minimum_versions.push(version(item).ok_or_else(|| {
                        expected("a product and a version, as in Debian 12", item)
                    })?);
                }
            }
            "required_packages" => self.required_packages.extend(names()?),
            "forbidden_packages" => self.forbidden_packages.extend(names()?),
            "forwarding" => self.forbids_forwarding = is_no()?,
            "default_password" => self.forbids_default_password = is_no()?,
            "open_ports" => {
                let all = self.open_ports.get_or_insert_default();
                for item in items().filter(|it| !it.eq_ignore_ascii_case("none")) {
                    all.push(ports(item).ok_or_else(|| {
                        expected("none, or ports as in tcp/22, udp/500-510", item)
                    })?);
                }
            }
            "otherwise" if value.eq_ignore_ascii_case("deny") => {
                self.otherwise = Some(Access::Denied)
            }
            "otherwise" if value.eq_ignore_ascii_case("quarantine") => {
                self.otherwise = Some(Access::Quarantined)
            }
            "otherwise" => return Err(expected("deny or quarantine", value)),
            "remediation"
                if value.contains(':') && value.bytes().all(|it| it.is_ascii_graphic()) =>
            {
                self.remediation = Some(value.into())
            }
            "remediation" => return Err(expected("a URI", value)),
            _ => return Err(format!("unknown key {key:?}: the keys are {KEYS}")),
        }
        Ok(())
    }
}

fn version(item: &str) -> Option<(String, [u32; 2])> {
    let (product, number) = item.rsplit_once(char::is_whitespace)?;
    let (major, minor) = number.split_once('.').unwrap_or((number, "0"));
    Some((product.trim().into(), [major.parse().ok()?, minor.parse().ok()?]))
}

fn ports(item: &str) -> Option<(u8, RangeInclusive<u16>)> {
    let (name, range) = item.split_once('/')?;
    let (first, last) = range.split_once('-').unwrap_or((range, range));
    let (_, protocol) =
        Port::PROTOCOLS.into_iter().find(|(known, _)| known.eq_ignore_ascii_case(name))?;
    Some((protocol, first.parse().ok()?..=last.parse().ok()?))
        .filter(|(_, range)| !range.is_empty())
}
