//! A `conn` gives each hard limit and a margin before it. `swanctl.conf` wants the soft limit.

use super::conn::Conn;
use super::is_yes;
use crate::config::swanctl::values::{number, seconds};
use crate::diagnostic::Diagnostic;
use crate::settings::Section;

const HOUR: u64 = 3600;

impl Conn<'_> {
    pub(super) fn lifetimes(
        &self,
        connection: &mut Section,
        child: &mut Section,
    ) -> Result<(), Diagnostic> {
        let at = &self.section.at;
        if is_yes(self.section.get("rekey"))? == Some(false) {
            [connection, child].into_iter().for_each(|section| section.put("rekey_time", "0", at));
            return Ok(());
        }
        let fuzz = self
            .amount(&["rekeyfuzz"], |text| number(text.strip_suffix('%').unwrap_or(text)))?
            .unwrap_or(100);
        // A margin that leaves nothing of the lifetime would have SAs rekeyed without pause.
        let split = |life: u64, margin: u64| {
            let margin = if margin < life { margin } else { life / 10 };
            [life - margin, margin.saturating_mul(fuzz) / 100, margin].map(|it| it.to_string())
        };
        let margin = self.amount(&["margintime", "rekeymargin"], seconds)?.unwrap_or(540);
        let [soft, jitter, over] =
            split(self.amount(&["ikelifetime"], seconds)?.unwrap_or(3 * HOUR), margin);
        let renewal = if is_yes(self.section.get("reauth"))? == Some(false) {
            "rekey_time"
        } else {
            "reauth_time"
        };
        for (key, value) in [(renewal, soft), ("rand_time", jitter), ("over_time", over)] {
            connection.put(key, &value, at);
        }
        for (unit, life, margin) in [
            ("time", self.amount(&["lifetime", "keylife"], seconds)?.or(Some(HOUR)), Some(margin)),
            ("bytes", self.amount(&["lifebytes"], number)?, self.amount(&["marginbytes"], number)?),
            (
                "packets",
                self.amount(&["lifepackets"], number)?,
                self.amount(&["marginpackets"], number)?,
            ),
        ] {
            let Some(life) = life else { continue };
            let [soft, jitter, _] = split(life, margin.unwrap_or(life / 10));
            for (part, value) in [("life", life.to_string()), ("rekey", soft), ("rand", jitter)] {
                child.put(&format!("{part}_{unit}"), &value, at);
            }
        }
        Ok(())
    }

    /// The value of the first of `keys` that is set.
    fn amount(
        &self,
        keys: &[&str],
        parse: fn(&str) -> Option<u64>,
    ) -> Result<Option<u64>, Diagnostic> {
        let setting = keys.iter().find_map(|key| self.section.get(key));
        setting
            .map(|it| {
                parse(&it.value)
                    .ok_or_else(|| it.problem(format!("expected an amount, not \"{}\"", it.value)))
            })
            .transpose()
    }
}
