//! One section under `children`.

use std::sync::Arc;
use std::time::Duration;

use cygnet_dataplane::Options;
use cygnet_dataplane::limits::REPLAY_WINDOW;
use cygnet_ike::{ChildConfig, ConfiguredSelector, Lifetime, Protocol};

use super::connection::Reader;
use super::values::{self, Settings};
use crate::Plane;
use crate::config::{Action, Child, Ends, Installation, Mode, Tag};
use crate::limits::MAX_INTERVAL;
use crate::settings::{Section, Setting};

/// The most that Linux takes.
const MAX_KERNEL_REPLAY_WINDOW: u32 = 4096;
const HOUR: u64 = 3600;

impl Reader<'_> {
    pub(super) fn child(&mut self, section: &Section, ends: Option<Ends>) -> Child {
        let mode = match section.word("mode").as_deref() {
            Some("transport") => Mode::Transport,
            Some("pass") => Mode::Pass,
            Some("drop") => Mode::Drop,
            _ => Mode::Tunnel,
        };
        let mut config = ChildConfig::new(&section.name);
        config.proposals = self.proposals(Protocol::Esp, section.get("esp_proposals"));
        config.local_selectors = selectors(section.get("local_ts"));
        config.remote_selectors = selectors(section.get("remote_ts"));
        config.prefers_transport = mode == Mode::Transport;
        config.time = lifetime(section, "time", values::seconds, HOUR);
        config.bytes = lifetime(section, "bytes", values::size, 0);
        config.packets = lifetime(section, "packets", values::number, 0);
        let child = Child {
            config: Arc::new(config),
            mode,
            installation: self.installation(section),
            start_action: action(section.get("start_action")),
            close_action: action(section.get("close_action")),
            dpd_action: action(section.get("dpd_action")),
            inactivity: interval(section, "inactivity"),
            updown: section.get("updown").map(|setting| setting.value.clone()),
            hostaccess: section.flag("hostaccess").unwrap_or(false),
        };
        // In transport mode, a trapped packet itself tells who the peer is.
        for key in ["start_action", "close_action", "dpd_action"] {
            let Action { traps, starts } = action(section.get(key));
            let needs_address =
                (starts && key == "start_action") || (traps && mode == Mode::Tunnel);
            if let Some(setting) =
                section.get(key).filter(|_| needs_address && ends.is_none() && !child.is_shunt())
            {
                self.obstacles.push(setting.problem(
                    "remote_addrs must name a single address, of a family that local_addrs allows",
                ));
            }
        }
        child
    }

    fn installation(&mut self, section: &Section) -> Installation {
        let mut options = Options::default();
        let mut number = |key, default, allowed: std::ops::RangeInclusive<u32>| {
            let Some(setting) = section.get(key) else { return default };
            let value = values::number(&setting.value).and_then(|value| value.try_into().ok());
            value.filter(|value| allowed.contains(value)).unwrap_or_else(|| {
                let why = format!("this data plane takes {} to {}", allowed.start(), allowed.end());
                self.obstacles.push(setting.problem(why));
                default
            })
        };
        let windows = if self.context.keyring.sources.plane == Plane::Tun {
            1..=REPLAY_WINDOW
        } else {
            0..=MAX_KERNEL_REPLAY_WINDOW
        };
        options.replay_window = number("replay_window", options.replay_window, windows);
        options.reqid = number("reqid", 0, 0..=u32::MAX);
        options.priority = number("priority", 0, 0..=u32::MAX);
        options.interface = section.get("interface").map(|setting| setting.value.clone());
        for (key, option) in [
            ("mark_in_sa", &mut options.mark_in_sa),
            ("policies", &mut options.policies),
            ("policies_fwd_out", &mut options.policies_fwd_out),
            ("copy_df", &mut options.copy_df),
            ("copy_ecn", &mut options.copy_ecn),
        ] {
            *option = section.flag(key).unwrap_or(*option);
        }
        (options.copy_dscp_in, options.copy_dscp_out) =
            match (section.flag("copy_dscp"), section.word("copy_dscp").as_deref()) {
                (Some(both), _) => (both, both),
                (_, Some("in")) => (true, false),
                _ => (false, true),
            };

        let mut tag = |section: &Section, key: &str| {
            let setting = section.get(key)?;
            let (tag, mask) = values::mark(&setting.value.to_ascii_lowercase())?;
            let is_set = key.starts_with("set_");
            if matches!((tag, is_set), (Tag::Same, false) | (Tag::Unique { .. }, true)) {
                self.obstacles
                    .push(setting.problem("%same is for set_mark_*, and %unique for the others"));
            }
            Some((tag, mask))
        };
        let mut mark = |key, mask: &mut u32| {
            let (value, given) = tag(section, key).unwrap_or((Tag::Fixed(0), 0));
            *mask = given;
            value
        };
        let marks = [
            mark("mark_in", &mut options.mark_in.mask),
            mark("mark_out", &mut options.mark_out.mask),
        ];
        let set_marks = [
            mark("set_mark_in", &mut options.set_mark_in.mask),
            mark("set_mark_out", &mut options.set_mark_out.mask),
        ];
        let connection = self.section;
        let if_ids =
            ["if_id_in", "if_id_out"].map(|key| match (tag(section, key), tag(connection, key)) {
                (None, Some((Tag::Unique { by_direction, .. }, _))) => {
                    Tag::Unique { by_direction, per_connection: true }
                }
                (Some((tag, _)), _) | (None, Some((tag, _))) => tag,
                (None, None) => Tag::Fixed(0),
            });
        Installation { options, marks, set_marks, if_ids }
    }
}

/// A time that is not zero.
pub(super) fn interval(section: &Section, key: &str) -> Option<Duration> {
    let seconds = values::seconds(&section.get(key)?.value).filter(|&seconds| seconds > 0)?;
    Some(Duration::from_secs(seconds).min(MAX_INTERVAL))
}

/// Of `rekey_*` and `life_*`, the one that is missing lies a tenth from the other.
fn lifetime(
    section: &Section,
    unit: &str,
    parse: fn(&str) -> Option<u64>,
    default: u64,
) -> Lifetime {
    let [rekey, life, rand] =
        ["rekey", "life", "rand"].map(|part| parse(&section.word(&format!("{part}_{unit}"))?));
    let soft = rekey
        .or(life.filter(|&life| life > 0).map(|life| life - life.div_ceil(11)))
        .unwrap_or(default);
    let hard = life.unwrap_or(soft.saturating_add(soft.div_ceil(10)));
    Lifetime::new(soft, rand.unwrap_or(hard.saturating_sub(soft)), hard)
}

fn action(setting: Option<&Setting>) -> Action {
    let value = setting.map(|setting| setting.value.to_ascii_lowercase()).unwrap_or_default();
    let has = |words: &[&str]| value.split('|').any(|word| words.contains(&word.trim()));
    Action { traps: has(&["trap", "route", "hold"]), starts: has(&["start", "restart"]) }
}

fn selectors(setting: Option<&Setting>) -> Vec<ConfiguredSelector> {
    match setting {
        Some(setting) => setting.items().filter_map(|item| values::selector(item).ok()).collect(),
        None => vec![ConfiguredSelector::DYNAMIC],
    }
}
