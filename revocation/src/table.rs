//! All sources in memory: one for each target, shared by all that need it.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use cygnet_pki::Crl;

use crate::authorities::CaId;
use crate::checker::Shared;
use crate::limits::{MAX_ISSUER_URIS, MAX_SOURCES};
use crate::source::{Context, Phase, Source, Target};
use crate::{lock, upkeep};

/// Its lock is taken before that of any source.
#[derive(Default)]
pub(crate) struct Table {
    pub(crate) sources: HashMap<Target, Arc<Source>>,
    pub(crate) crl_targets: HashMap<CaId, Vec<Target>>,
    issuer_uris: usize,
}

impl Shared {
    /// The source for `target`, which is started or woken if it `is_asked`, and otherwise only
    /// loaded. There is none if the table is full.
    pub(crate) fn source(
        self: &Arc<Self>,
        target: Target,
        context: Context,
        is_asked: bool,
    ) -> Option<Arc<Source>> {
        let mut table = lock(&self.table);
        if let Some(source) = table.sources.get(&target) {
            let mut state = lock(&source.state);
            if is_asked {
                let is_outdated =
                    state.phase == Phase::Settled && context.trusts_others_than(&state.context);
                (state.context, state.last_use, state.is_asked) = (context, Instant::now(), true);
                if state.phase == Phase::Dormant || is_outdated {
                    source.rouse(&mut state);
                }
            }
            return Some(source.clone());
        }
        match &target {
            _ if table.sources.len() >= MAX_SOURCES => return None,
            Target::Issuer(_) if table.issuer_uris >= MAX_ISSUER_URIS => return None,
            Target::Issuer(_) => table.issuer_uris += 1,
            Target::Crl(ca, _) => {
                table.crl_targets.entry(ca.clone()).or_default().push(target.clone())
            }
            Target::Ocsp(..) => {}
        }
        let source = Arc::new(Source::new(target.clone(), context, is_asked));
        table.sources.insert(target, source.clone());
        self.runtime.spawn(upkeep::run(self.clone(), source.clone()));
        Some(source)
    }

    /// The CRLs that are held for `ca` and are `wanted`, whichever URI they came from.
    pub(crate) fn crls_of(&self, ca: &CaId, wanted: impl Fn(&Crl) -> bool) -> Vec<Crl> {
        let (table, mut found) = (lock(&self.table), Vec::new());
        for target in table.crl_targets.get(ca).into_iter().flatten() {
            let state = lock(&table.sources[target].state);
            found.extend(state.held.crls.iter().filter(|crl| wanted(crl)).cloned());
        }
        found
    }

    /// Forgets `source`, unless somebody has just woken it.
    pub(crate) fn retire(&self, source: &Source) -> bool {
        let mut table = lock(&self.table);
        if lock(&source.state).phase != Phase::Dormant {
            return false;
        }
        table.sources.remove(&source.target);
        match &source.target {
            Target::Issuer(_) => table.issuer_uris -= 1,
            Target::Crl(ca, _) => {
                let mut siblings = table.crl_targets.remove(ca).unwrap_or_default();
                siblings.retain(|target| *target != source.target);
                table.crl_targets.extend((!siblings.is_empty()).then(|| (ca.clone(), siblings)));
            }
            Target::Ocsp(..) => {}
        }
        true
    }
}
