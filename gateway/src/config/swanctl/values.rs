//! The kinds of value that keys take.

use std::net::IpAddr;

use cygnet_ike::{ConfiguredSelector, Proposal, ProposalError, Protocol};
use cygnet_pki::{Identity, Oid};

use crate::config::Tag;
use crate::config::addresses::{Host, parse_pool};
use crate::config::auth::{Auth, AuthError};
use crate::settings::{Section, Setting};

#[derive(Clone, Copy)]
pub(super) enum Kind {
    Text,
    List,
    Flag,
    FlagOr(&'static [&'static str]),
    OneOf(&'static [&'static str]),
    /// Some of these words, joined by `|`.
    Actions(&'static [&'static str]),
    Number,
    NumberOr(&'static [&'static str]),
    Port,
    Time,
    Size,
    Dscp,
    Mark,
    Auth,
    Oids,
    Identity,
    Addresses,
    Hosts,
    Block,
    Selectors,
    Proposals,
}

impl Kind {
    /// Checks the value and spells it in one way: `yes` for `true`, `0` for `0s`.
    pub(super) fn normalize(self, setting: &Setting) -> Result<String, String> {
        let value = setting.value.to_ascii_lowercase();
        let expected = |what: &str| format!("expected {what}, not \"{}\"", setting.value);
        let word = |words: &[&str]| words.contains(&value.as_str()).then(|| value.clone());
        let yes_or_no = || flag(&value).map(|set| if set { "yes" } else { "no" }.to_owned());
        let decimal = |number: Option<u64>| number.map(|number| number.to_string());
        let each = |check: fn(&str) -> Result<(), String>| match setting.items().next() {
            None => Err(expected("a list separated by commas")),
            Some(_) => setting.items().try_for_each(check).map(|()| value.clone()),
        };
        match self {
            Self::Text => Ok(setting.value.clone()),
            Self::List => each(|_| Ok(())),
            Self::Flag => yes_or_no().ok_or_else(|| expected("yes or no")),
            Self::FlagOr(words) => (word(words).or_else(yes_or_no))
                .ok_or_else(|| expected(&format!("one of yes, no, {}", words.join(", ")))),
            Self::OneOf(words) => {
                word(words).ok_or_else(|| expected(&format!("one of {}", words.join(", "))))
            }
            Self::Actions(words) => (value.split('|').all(|part| words.contains(&part.trim())))
                .then(|| value.clone())
                .ok_or_else(|| expected(&format!("one of {}", words.join(", ")))),
            Self::Number => decimal(number(&value)).ok_or_else(|| expected("a number")),
            Self::NumberOr(words) => (word(words).or_else(|| decimal(number(&value))))
                .ok_or_else(|| expected(&format!("a number or {}", words.join(", ")))),
            Self::Port => decimal(port(&value).map(u64::from)).ok_or_else(|| expected("a port")),
            Self::Time => decimal(seconds(&value))
                .ok_or_else(|| expected("a time such as 30s, 10m, 4h or 1d")),
            Self::Size => decimal(size(&value))
                .ok_or_else(|| expected("a size such as 4096, 500k, 100M or 1G")),
            Self::Dscp => (value.len() <= 6 && u8::from_str_radix(&value, 2).is_ok())
                .then(|| format!("{value:0>6}"))
                .ok_or_else(|| expected("six binary digits")),
            Self::Mark => match mark(&value) {
                Some((_, 0)) => Ok("0".into()),
                Some(_) => Ok(value.clone()),
                None => Err(expected("a number, number/mask or %unique")),
            },
            Self::Auth => match value.parse::<Auth>() {
                Err(AuthError::Invalid(word)) => Err(format!(
                    "{}; \"{word}\" has no place in one",
                    expected("an authentication method such as pubkey")
                )),
                _ => Ok(value.clone()),
            },
            Self::Oids => each(|item| item.parse::<Oid>().map(drop).map_err(|it| it.to_string())),
            Self::Identity => identity(&setting.value).map(|_| value.clone()),
            Self::Addresses => each(|item| address(item).map(drop)),
            Self::Hosts => each(|item| Host::parse(item).map(drop)),
            Self::Block => parse_pool(&value).map(|_| value.clone()),
            Self::Selectors => each(|item| selector(item).map(drop)),
            Self::Proposals => each(known_algorithms),
        }
    }
}

pub(crate) fn flag(text: &str) -> Option<bool> {
    match text.to_ascii_lowercase().as_str() {
        "yes" | "true" | "enabled" | "1" => Some(true),
        "no" | "false" | "disabled" | "0" => Some(false),
        _ => None,
    }
}

pub(in crate::config) fn number(text: &str) -> Option<u64> {
    match text.strip_prefix("0x").or_else(|| text.strip_prefix("0X")) {
        Some(digits) => u64::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    }
}

pub(in crate::config) fn port(text: &str) -> Option<u16> {
    number(text)?.try_into().ok()
}

pub(in crate::config) fn seconds(text: &str) -> Option<u64> {
    scaled(&text.to_ascii_lowercase(), SECONDS)
}

pub(super) fn address(text: &str) -> Result<IpAddr, String> {
    let spelled_out = match text {
        "%any" | "%any4" => "0.0.0.0",
        "%any6" => "::",
        _ => text,
    };
    spelled_out.parse().map_err(|_| format!("\"{text}\" is no IP address"))
}

/// Gives nothing for a regular expression, written like `email:^…$`.
pub(super) fn identity(text: &str) -> Result<Option<Identity>, String> {
    if text.split_once(':').is_some_and(|(_, rest)| rest.starts_with('^') && rest.ends_with('$')) {
        return Ok(None);
    }
    text.parse::<Identity>().map(Some).map_err(|error| error.to_string())
}

pub(super) fn selector(text: &str) -> Result<ConfiguredSelector, String> {
    text.parse::<ConfiguredSelector>().map_err(|error| error.to_string())
}

const SECONDS: &[(char, u64)] = &[('s', 1), ('m', 60), ('h', 3600), ('d', 86_400)];
const BYTES: &[(char, u64)] = &[('k', 1 << 10), ('m', 1 << 20), ('g', 1 << 30)];

fn scaled(text: &str, units: &[(char, u64)]) -> Option<u64> {
    number(text).or_else(|| {
        let with_unit =
            |&(unit, factor)| number(text.strip_suffix(unit)?.trim())?.checked_mul(factor);
        units.iter().find_map(with_unit)
    })
}

pub(super) fn size(text: &str) -> Option<u64> {
    scaled(text, BYTES)
}

/// With its mask. A bare zero is no mark.
pub(super) fn mark(text: &str) -> Option<(Tag, u32)> {
    let word = |text| u32::try_from(number(text)?).ok();
    let (value, mask) =
        text.split_once('/').map_or((text, None), |(value, mask)| (value, Some(mask)));
    let tag = match value {
        "%unique" | "%unique-dir" => {
            Tag::Unique { by_direction: value != "%unique", per_connection: false }
        }
        "%same" => Tag::Same,
        _ => Tag::Fixed(word(value)?),
    };
    Some((tag, mask.map_or(Some(if tag == Tag::Fixed(0) { 0 } else { u32::MAX }), word)?))
}

/// The values of a section that has passed the check of its syntax.
pub(super) trait Settings {
    /// In lower case.
    fn word(&self, key: &str) -> Option<String>;

    fn flag(&self, key: &str) -> Option<bool> {
        flag(&self.word(key)?)
    }
}

impl Settings for Section {
    fn word(&self, key: &str) -> Option<String> {
        self.get(key).map(|setting| setting.value.to_ascii_lowercase())
    }
}

/// Whether an algorithm is supported is decided when its connection is loaded.
fn known_algorithms(proposal: &str) -> Result<(), String> {
    if proposal.eq_ignore_ascii_case("default") {
        return Ok(());
    }
    proposal.split('-').try_for_each(|keyword| match Proposal::parse(Protocol::Esp, keyword) {
        Err(error @ ProposalError::Unknown(_)) => Err(error.to_string()),
        _ => Ok(()),
    })
}
