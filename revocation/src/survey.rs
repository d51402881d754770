//! Which sources are asked about a chain, in which order, and which are waited for.

use cygnet_ocsp::Status;
use cygnet_pki::{Certificate, CrlEntry, Findings, Link, Standing, Validator};

use crate::authorities::CaId;
use crate::consult::{Need, View};
use crate::download::{Shown, is_file};
use crate::inquiry::Mode;
use crate::limits::MAX_URIS;
use crate::source::{Context, Target};
use crate::{Authorities, Consultation, Inquiry, Pending, Subscription, crl, lock, ocsp};

pub(crate) struct Survey<'a> {
    inquiry: &'a Inquiry,
    validator: &'a Validator<'a>,
    authorities: &'a Authorities,
    pub(crate) findings: Findings,
    pub(crate) consulted: Vec<Consultation>,
    pub(crate) subscription: Subscription,
}

impl<'a> Survey<'a> {
    pub(crate) fn new(
        inquiry: &'a Inquiry,
        validator: &'a Validator<'a>,
        authorities: &'a Authorities,
    ) -> Self {
        lock(&inquiry.shared.installed).clone_from(validator.store());
        let (findings, consulted, subscription) = Default::default();
        Self { inquiry, validator, authorities, findings, consulted, subscription }
    }

    /// From the top down, so that no URI is followed that a revoked CA has signed.
    pub(crate) fn look_up(&mut self, links: &[Link]) -> Result<(), Pending> {
        for link in links.iter().rev() {
            let ca = CaId::of(link.issuer());
            let delegate = self.ask_ocsp(link, &ca)?;
            let by_ocsp = self.standing(link);
            let about = Vec::from_iter([link.certificate()].into_iter().chain(&delegate));
            for crl in self.inquiry.shared.crls_of(&ca, |crl| about.iter().any(|c| crl.mentions(c)))
            {
                self.findings.add_crl(crl);
            }
            // A peer's CRL is followed beside OCSP: one request covers all peers of a CA.
            let is_settled = by_ocsp == Standing::Good && self.standing(link) == Standing::Good;
            if by_ocsp != Standing::Revoked && !(is_settled && self.inquiry.mode == Mode::Once) {
                self.ask_crls(link, &ca, !is_settled)?;
            }
            if self.standing(link) == Standing::Revoked {
                break;
            }
        }
        Ok(())
    }

    /// The certificates at the caIssuers URIs of `orphan`, which nothing vouches for yet.
    pub(crate) fn issuers_of(&mut self, orphan: &Certificate) -> Result<Vec<Certificate>, Pending> {
        let tls = cygnet_net::tls::Tls::for_downloads(
            self.validator.store(),
            self.validator.allows_legacy(),
        );
        let uris = orphan.extensions().ca_issuer_uris.iter().filter(|uri| !is_file(uri));
        for uri in uris.take(MAX_URIS) {
            let (target, context) = (Target::Issuer(uri.clone()), Context::Issuer(tls.clone()));
            let view =
                self.inquiry.consult(target, context, Need::Current, self.validator.time())?;
            let outcome = view.failure.map_or(Ok(format!("its issuer is at {}", Shown(uri))), Err);
            self.consulted.push(Consultation { certificate: orphan.clone(), outcome });
            if !view.held.issuers.is_empty() {
                return Ok(view.held.issuers);
            }
        }
        Ok(Vec::new())
    }

    /// Returns the delegate on whose word the certificate is good.
    fn ask_ocsp(&mut self, link: &Link, ca: &CaId) -> Result<Option<Certificate>, Pending> {
        let certificate = link.certificate();
        let named =
            self.authorities.uris_of(ca).ocsp.iter().chain(&certificate.extensions().ocsp_uris);
        let uris = distinct(named.map(String::as_str));
        if uris.is_empty() {
            return Ok(None);
        }
        let (signers, now) = (&self.authorities.ocsp_signers, self.validator.time());
        let context = Context::Ocsp { link: link.clone(), uris, signers: signers.clone() };
        let look = |need| self.inquiry.consult(Target::status_of(link), context.clone(), need, now);
        let doubt = |view: &View| {
            ocsp::discredit(&self.inquiry.shared, link, signers, &view.held.answer.as_ref()?.0)
        };
        let mut view = look(Need::Current)?;
        if doubt(&view).is_some() {
            view = look(Need::Replaced)?;
            if let Some(why) = doubt(&view) {
                view.held.answer.take_if(|(answer, _)| answer.status == Status::Good);
                view.failure.get_or_insert(why);
            }
        }
        self.subscription.0.extend(view.source);
        match view.held.answer {
            Some((answer, uri))
                if answer.status == Status::Good && self.validator.time() <= answer.valid_until =>
            {
                self.findings.add_good(certificate.clone(), answer.delegate.clone());
                self.note(link, Ok(format!("good, says OCSP at {}", Shown(&uri))));
                return Ok(answer.delegate);
            }
            Some((answer, uri)) => {
                if let Status::Revoked(date, reason) = answer.status {
                    let entry = CrlEntry::new(certificate.serial().clone(), date, reason);
                    self.findings.add_revoked(certificate.clone(), entry);
                    self.note(link, Ok(format!("revoked, says OCSP at {}", Shown(&uri))));
                    return Ok(None);
                }
            }
            None => {}
        }
        self.note(link, Err(view.failure.unwrap_or("its OCSP answer has lapsed".into())));
        Ok(None)
    }

    /// The URIs are taken for mirrors: the next is asked only if those before it fall short.
    fn ask_crls(&mut self, link: &Link, ca: &CaId, wait: bool) -> Result<(), Pending> {
        let (certificate, now) = (link.certificate(), self.validator.time());
        let configured = self.authorities.uris_of(ca).crl.iter().map(String::as_str);
        let named = certificate.extensions().distribution_points.iter().flat_map(|p| p.uris());
        let (mut fetched, mut findings) = (Vec::new(), Findings::new());
        let first_need = if wait { Need::Current } else { Need::Followed };
        let mut need = first_need;
        for uri in distinct(configured.chain(named)) {
            let view = self.ask_crl(link, ca, uri, need)?;
            fetched.extend(view.held.crls.iter().cloned());
            view.held.crls.iter().for_each(|crl| findings.add_crl(crl.clone()));
            let has_status = link.standing(&findings, now) != Standing::Unknown;
            if view.is_promising || (has_status && view.failure.is_none()) {
                // A later mirror may once have had a newer CRL.
                need = Need::Cached;
            } else if has_status && need == Need::Current {
                need = Need::Followed;
            }
        }
        let installed = self.validator.store().crls_for(certificate);
        let installed = installed.filter(|crl| {
            crl::delta_uris(crl).next().is_some() && link.crl_signer(crl, now).is_ok()
        });
        let named = certificate.extensions().freshest_crl.iter().flat_map(|point| point.uris());
        let mut deltas = vec![distinct(named)];
        deltas.extend(installed.chain(&fetched).map(|base| distinct(crl::delta_uris(base))));
        deltas.sort();
        deltas.dedup();
        for mirrors in deltas {
            let mut need = first_need;
            for uri in mirrors {
                let view = self.ask_crl(link, ca, uri, need)?;
                if view.is_promising || view.failure.is_none() {
                    need = Need::Cached;
                }
            }
        }
        Ok(())
    }

    fn ask_crl(
        &mut self,
        link: &Link,
        ca: &CaId,
        uri: String,
        need: Need,
    ) -> Result<View, Pending> {
        let shown = Shown(&uri).to_string();
        let view = if is_file(&uri) && !self.authorities.uris_of(ca).crl.contains(&uri) {
            let why = format!("{shown} is not read: a file counts only if crl_uris names it");
            View { failure: Some(why), ..View::default() }
        } else {
            let (target, context) = (Target::Crl(ca.clone(), uri), Context::Crl(link.clone()));
            self.inquiry.consult(target, context, need, self.validator.time())?
        };
        for crl in view.held.crls.iter().cloned() {
            self.note(link, Ok(format!("{} from {shown}", crl::describe(&crl))));
            self.findings.add_crl(crl);
        }
        if need != Need::Cached {
            self.subscription.0.extend(view.source.clone());
            view.failure.iter().for_each(|why| self.note(link, Err(why.clone())));
        }
        Ok(view)
    }

    fn standing(&self, link: &Link) -> Standing {
        if self.findings.is_empty() {
            return Standing::Unknown;
        }
        link.standing(&self.findings, self.validator.time())
    }

    fn note(&mut self, link: &Link, outcome: Result<String, String>) {
        let certificate = link.certificate().clone();
        if let Err(why) = &outcome {
            self.findings.add_failure(certificate.clone(), why.clone());
        }
        self.consulted.push(Consultation { certificate, outcome });
    }
}

fn distinct<'a>(uris: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut kept = Vec::new();
    for uri in uris {
        if kept.len() < MAX_URIS && !kept.iter().any(|known| known == uri) {
            kept.push(uri.to_owned());
        }
    }
    kept
}
