//! The peer asks for a child SA, or to rekey one (RFC 7296 §1.3.1, §1.3.3, §2.25.1).

use std::time::Instant;

use super::IkeSa;
use super::child_terms::{ChildRequest, Terms};
use super::children::{Child, Standing};
use super::established::Pending;
use super::handshake::{self, NONCE_LEN};
use crate::context::Context;
use crate::crypto::key_exchange::KeyExchange;
use crate::crypto::keys;
use crate::limits::{MAX_CHILDREN, MAX_GENERATIONS};
use crate::negotiate::{self, Pfs};
use crate::wire::{Notify, Payloads};
use crate::{ChildFailure, Event, Failure, NotifyKind, Role};

enum Denial {
    /// The peer can mend it by itself, and nobody needs to know.
    Routine(Notify),
    Failed(ChildFailure),
}

impl From<ChildFailure> for Denial {
    fn from(failure: ChildFailure) -> Self {
        Self::Failed(failure)
    }
}

impl IkeSa {
    pub(super) fn on_child_request(
        &mut self,
        cx: &mut Context,
        now: Instant,
        mut payloads: Payloads,
    ) -> Result<(), Failure> {
        let request = ChildRequest::take(&mut payloads)?
            .ok_or(Failure::Malformed("CREATE_CHILD_SA asks for nothing"))?;
        let nonce = handshake::take_nonce(&mut payloads)?;
        let response = match self.accept_child(cx, now, &request, &nonce, &payloads) {
            Ok(response) => response,
            Err(Denial::Routine(error)) => Payloads::notification(error),
            Err(Denial::Failed(failure)) => {
                let response = Payloads::notification(failure.notification());
                cx.emit(Event::ChildFailed { sa: self.id, ordered: None, failure });
                response
            }
        };
        self.respond(cx, &response)
    }

    fn accept_child(
        &mut self,
        cx: &mut Context,
        now: Instant,
        request: &ChildRequest,
        their_nonce: &[u8],
        payloads: &Payloads,
    ) -> Result<Payloads, Denial> {
        let later = || Denial::Routine(NotifyKind::TEMPORARY_FAILURE.into());
        if matches!(self.pending.as_deref(), Some(Pending::Rekeying(_))) {
            return Err(later());
        }
        let pfs = Pfs::Possible(payloads.key_share.as_ref().map(|share| share.group));
        let rekeyed = payloads.notifications.iter().find(|it| it.kind == NotifyKind::REKEY_SA);
        let rekeyed = rekeyed.map(|notify| notify.spi.unwrap_or_default());
        let (terms, replaced) = match rekeyed.map(|spi| (spi, self.children.standing_of(spi))) {
            None if self.children.iter().count() >= MAX_CHILDREN => {
                return Err(ChildFailure::TooMany.into());
            }
            None => (self.choose_child(request, pfs)?, None),
            Some((_, Standing::Current(child, inbound)))
                if child.generations() < MAX_GENERATIONS =>
            {
                (self.renew_terms(child, request, pfs)?, Some((child.id, inbound)))
            }
            Some((spi, Standing::Unknown)) => {
                return Err(Denial::Routine(Notify::about(NotifyKind::CHILD_SA_NOT_FOUND, spi)));
            }
            Some(_) => return Err(later()),
        };

        let nonce = cx.random_array::<NONCE_LEN>();
        let mut response = Payloads { nonce: Some(nonce.into()), ..Payloads::default() };
        let mut shared_secret = None;
        if let Some(group) = terms.choice.suite.group {
            let wanted = Notify::new(NotifyKind::INVALID_KE_PAYLOAD, group.number().to_be_bytes());
            let theirs = payloads.key_share.as_ref().filter(|it| it.group == group.number());
            let theirs = theirs.ok_or(Denial::Routine(wanted))?;
            let exchange = KeyExchange::new(group, cx.random.as_mut());
            let agreed =
                exchange.agree(theirs).map_err(|_| ChildFailure::InvalidKeyShare(group))?;
            (shared_secret, response.key_share) = (Some(agreed), Some(exchange.share()));
        }
        let (spi, material) =
            (cx.reserve_spi(), keys::material(shared_secret.as_ref(), their_nonce, &nonce));
        terms.write_answer(spi, &mut response);
        let sa = self.key_child(cx, Role::Responder, spi, &terms, &material);
        match replaced {
            None => self.children.add(cx, now, Role::Responder, terms.config, sa),
            Some((id, inbound)) => {
                if let Some(Pending::Child(ours)) = self.pending.as_deref_mut() {
                    ours.note_collision(inbound, their_nonce.min(&nonce));
                }
                self.children.add_standby(cx, now, id, sa);
            }
        }
        Ok(response)
    }

    /// A rekeying changes neither the mode nor what may pass.
    fn renew_terms(
        &self,
        child: &Child,
        request: &ChildRequest,
        pfs: Pfs,
    ) -> Result<Terms, ChildFailure> {
        let selectors = match (child.is_transport, request.wants_transport) {
            (true, true) => self.for_transport(&child.selectors, &request.selectors),
            (true, false) => None,
            (false, _) => child.selectors.narrow(&request.selectors),
        };
        let selectors = selectors.ok_or_else(|| request.unacceptable())?;
        let (proposals, offers) = (&child.config.proposals, &request.offers);
        let choice = negotiate::choose_esp(proposals, offers, pfs)
            .ok_or_else(|| ChildFailure::NoProposal(negotiate::mismatch(proposals, offers)))?;
        let (config, is_transport) = (child.config.clone(), child.is_transport);
        Ok(Terms { config, choice, selectors, is_transport })
    }
}
