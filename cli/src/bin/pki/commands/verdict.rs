//! The outcome of `pki --verify`: as strongSwan's line, as an explanation, and as JSON.

use cygnet_pki::{Certificate, Identity, Reason, Rejection, Unchecked, VerifiedChain};
use cygnet_revocation::Consultation;
use serde_json::{Value, json};

use crate::output::note;
use crate::show::json;

pub(crate) struct Verdict {
    outcome: Outcome,
    chain: Vec<Certificate>,
    /// The position of the certificate at fault, and the explanation.
    fault: Option<(usize, String)>,
    unchecked: Vec<(Certificate, Unchecked)>,
    pub(crate) consulted: Vec<Consultation>,
}

#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    Trusted,
    NotRevoked,
    NoRevocationInformation,
    Untrusted,
    Revoked,
    NoValidLifetime,
}

impl Verdict {
    pub(crate) fn trusted(chain: &VerifiedChain, revocation_asked: bool) -> Self {
        let outcome = if !revocation_asked {
            Outcome::Trusted
        } else if chain.unchecked().is_empty() && !chain.issuers().is_empty() {
            Outcome::NotRevoked
        } else {
            Outcome::NoRevocationInformation
        };
        let unchecked = chain.unchecked().to_vec();
        Self {
            outcome,
            chain: chain.certificates().to_vec(),
            fault: None,
            unchecked,
            consulted: Vec::new(),
        }
    }

    pub(crate) fn refused(rejection: &Rejection) -> Self {
        let outcome = match (rejection.chain(), rejection.reason()) {
            ([_], Reason::Expired(_) | Reason::NotYetValid(_)) => Outcome::NoValidLifetime,
            (_, reason) if reason.is_revocation() => Outcome::Revoked,
            _ => Outcome::Untrusted,
        };
        let fault = Some((rejection.position(), rejection.to_string()));
        Self {
            outcome,
            chain: rejection.chain().to_vec(),
            fault,
            unchecked: Vec::new(),
            consulted: Vec::new(),
        }
    }

    pub(crate) fn without_identity(chain: &VerifiedChain, wanted: &Identity) -> Self {
        let held = chain.leaf().identities().map(|held| format!("the {} \"{held}\"", held.kind()));
        let why = format!(
            "the certificate does not hold the {} \"{wanted}\", only {}; issue it with --san",
            wanted.kind(),
            Vec::from_iter(held).join(" and ")
        );
        Self { outcome: Outcome::Untrusted, fault: Some((0, why)), ..Self::trusted(chain, false) }
    }

    pub(crate) fn status(&self) -> u8 {
        match self.outcome {
            Outcome::Trusted | Outcome::NotRevoked | Outcome::NoRevocationInformation => 0,
            Outcome::Untrusted | Outcome::Revoked => 1,
            Outcome::NoValidLifetime => 2,
        }
    }

    pub(crate) fn summary(&self) -> String {
        let summary = match self.outcome {
            Outcome::Trusted => "trusted, lifetimes valid",
            Outcome::NotRevoked => "trusted, lifetimes valid, certificate not revoked",
            Outcome::NoRevocationInformation => {
                "trusted, lifetimes valid, no revocation information"
            }
            Outcome::Untrusted | Outcome::Revoked => "untrusted",
            Outcome::NoValidLifetime => "trusted, but no valid lifetime",
        };
        format!("certificate {summary}\n")
    }

    /// Tells on standard error what the summary leaves out.
    pub(crate) fn explain(&self) {
        note(if self.fault.is_some() { "chain tried:" } else { "chain:" });
        for (position, certificate) in self.chain.iter().enumerate() {
            let is_at_fault = self.fault.as_ref().is_some_and(|(at, _)| *at == position);
            let mark = if is_at_fault { "  <- at fault" } else { "" };
            note(format_args!(
                "  {position}: {certificate}, serial {}{mark}",
                certificate.serial()
            ));
        }
        self.consulted.iter().for_each(note);
        self.fault.iter().for_each(|(_, why)| note(why));
        if self.outcome == Outcome::NoRevocationInformation {
            for (certificate, why) in &self.unchecked {
                note(format_args!("warning: {certificate} has no revocation status: {why}"));
            }
        }
    }

    pub(crate) fn json(&self) -> String {
        let unchecked = self.unchecked.iter().map(|(certificate, why)| {
            let position = self.chain.iter().position(|member| member == certificate);
            json!({"position": position, "reason": why.to_string()})
        });
        let consulted = self.consulted.iter().map(|Consultation { certificate, outcome, .. }| {
            let position = self.chain.iter().position(|member| member == certificate);
            json!({"position": position, "found": outcome.as_ref().ok(), "failure": outcome.as_ref().err()})
        });
        json::text(&json!({
            "trusted": self.status() == 0,
            "revoked": self.outcome == Outcome::Revoked,
            "fault": self.fault.as_ref().map(|(at, why)| json!({"position": at, "reason": why})),
            "unchecked": Value::from_iter(unchecked),
            "consulted": Value::from_iter(consulted),
            "chain": Value::from_iter(self.chain.iter().map(json::certificate)),
        }))
    }
}
