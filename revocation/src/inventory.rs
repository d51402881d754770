//! What the sources hold, for people to see.

use std::sync::Arc;

use cygnet_ocsp::Answer;
use cygnet_pki::{Certificate, Crl};

use crate::download::Shown;
use crate::source::{Context, Phase, Source, Target};
use crate::{Checker, Subscription, lock};

/// Something that was fetched. Its URI is without any password.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Fetched {
    /// A CRL.
    #[non_exhaustive]
    Crl {
        /// Its content.
        crl: Crl,
        /// Where it is from.
        uri: String,
    },
    /// An OCSP answer.
    #[non_exhaustive]
    Answer {
        /// What it is about.
        certificate: Certificate,
        /// What is said of that.
        answer: Box<Answer>,
        /// The responder.
        uri: String,
    },
}

impl Checker {
    /// Each CRL that is held, with its URI. It does not look at the OCSP answers, which may be many.
    #[doc(hidden)]
    pub fn crls(&self) -> Vec<(Crl, String)> {
        let table = lock(&self.shared.table);
        let held =
            table.crl_targets.values().flatten().flat_map(|target| table.sources[target].fetched());
        held.filter_map(
            |it| if let Fetched::Crl { crl, uri } = it { Some((crl, uri)) } else { None },
        )
        .collect()
    }

    /// All that is held, in no order.
    pub fn fetched(&self) -> Vec<Fetched> {
        self.sources().iter().flat_map(|source| source.fetched()).collect()
    }

    /// Asks at once whether the CRLs have changed. Forgetting one would admit all that it lists.
    pub fn refresh_crls(&self) {
        for source in self.sources().iter().filter(|it| matches!(it.target, Target::Crl(..))) {
            if lock(&source.state).phase == Phase::Settled {
                source.wake.notify_one();
            }
        }
    }

    /// Forgets each OCSP answer that says "good", and asks again for those that are in use.
    pub fn purge_answers(&self) {
        for source in self.sources().iter().filter(|it| matches!(it.target, Target::Ocsp(..))) {
            let mut state = lock(&source.state);
            state.held.forget_good_answer();
            state.is_purged = true;
            if state.phase == Phase::Settled {
                source.rouse(&mut state);
            }
        }
    }

    fn sources(&self) -> Vec<Arc<Source>> {
        lock(&self.shared.table).sources.values().cloned().collect()
    }
}

impl Subscription {
    /// What its sources hold.
    pub fn fetched(&self) -> Vec<Fetched> {
        self.0.iter().flat_map(|source| source.fetched()).collect()
    }
}

impl Source {
    fn fetched(&self) -> Vec<Fetched> {
        let state = lock(&self.state);
        match (&self.target, &state.context, &state.held.answer) {
            (Target::Crl(_, uri), ..) => state
                .held
                .crls
                .iter()
                .map(|crl| Fetched::Crl { crl: crl.clone(), uri: Shown(uri).to_string() })
                .collect(),
            (_, Context::Ocsp { link, .. }, Some((answer, uri))) => {
                vec![Fetched::Answer {
                    certificate: link.certificate().clone(),
                    answer: answer.clone().into(),
                    uri: Shown(uri).to_string(),
                }]
            }
            _ => Vec::new(),
        }
    }
}
