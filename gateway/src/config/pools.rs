//! The address pools of a configuration.

use std::net::IpAddr;
use std::sync::Arc;

use rpds::RedBlackTreeMapSync;

use super::{Part, Pool, RangeArithmetic, swanctl};
use crate::diagnostic::{Diagnostic, Report};
use crate::roll::{Reach, Roll};
use crate::settings::Section;

#[derive(Clone, Debug, Default)]
pub(crate) struct Pools {
    pub(crate) by_name: Roll<Arc<Pool>>,
    by_first_address: RedBlackTreeMapSync<IpAddr, Arc<Pool>>,
}

impl Pools {
    pub(super) fn update(&mut self, root: &Section, reach: Reach<'_>, report: &mut Report) {
        let Self { by_name, by_first_address: taken } = self;
        by_name.within(reach).for_each(|old| _ = taken.remove_mut(&old.range.first()));
        root.derive(Part::Pools.name(), reach, by_name, |section, _| {
            let pool = swanctl::pool(section, &mut report.warnings);
            let pool = Arc::new(pool.map_err(|error| report.errors.push(error)).ok()?);
            // They are disjoint, so only the last that begins in time can overlap.
            let before = taken.range(..=pool.range.last()).next_back();
            if let Some((_, other)) = before.filter(|(_, it)| it.range.overlaps(&pool.range)) {
                let why = format!(
                    "addrs: pool \"{}\" overlaps pool \"{}\": separate them",
                    pool.name, other.name
                );
                report.errors.push(Diagnostic::new(&section.get("addrs")?.at, why));
                return None;
            }
            taken.insert_mut(pool.range.first(), pool.clone());
            Some(pool)
        });
    }
}
