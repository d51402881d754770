//! The exchanges of an established SA (RFC 7296 §1.4, §2.21.3).

use std::time::Instant;

use super::{Contents, IkeSa, State};
use crate::context::Context;
use crate::wire::{DecodeError, Delete, Exchange, Payloads};
use crate::{ChildFailure, CloseReason, Event, Failure};

impl IkeSa {
    pub(crate) fn check_liveness(&mut self, cx: &mut Context, now: Instant) {
        self.while_established(cx, now, |sa, cx| match sa.window.is_busy() {
            // Any outstanding request asks the same question.
            true => Ok(()),
            false => sa.request(cx, now, Exchange::INFORMATIONAL, &Payloads::default()),
        });
    }

    pub(crate) fn delete_child(&mut self, cx: &mut Context, now: Instant, inbound_spi: u32) {
        self.while_established(cx, now, |sa, cx| {
            sa.children.queue_delete(cx, sa.id(), inbound_spi);
            sa.send_queued_deletes(cx, now)
        });
    }

    pub(super) fn send_queued_deletes(
        &mut self,
        cx: &mut Context,
        now: Instant,
    ) -> Result<(), Failure> {
        if self.window.is_busy() {
            return Ok(());
        }
        let spis = self.children.take_queued_deletes();
        if spis.is_empty() {
            return Ok(());
        }
        self.request(cx, now, Exchange::INFORMATIONAL, &Payloads::delete(Delete::Esp(spis)))
    }

    pub(super) fn on_established_request(
        &mut self,
        cx: &mut Context,
        exchange: Exchange,
        contents: Contents,
    ) -> Result<(), CloseReason> {
        match (exchange, contents) {
            // RFC 7296 §2.5: this rejects the message. Bad syntax ends the SA too (§2.21.3).
            (_, Err(error @ DecodeError::UnknownCritical(_))) => {
                let error = Failure::from(error).notification();
                Ok(self.respond(cx, &Payloads::notification(error))?)
            }
            (_, Err(error)) => Err(Failure::from(error).into()),
            (Exchange::INFORMATIONAL, Ok(request)) => self.on_informational_request(cx, &request),
            (Exchange::CREATE_CHILD_SA, Ok(_)) => {
                let failure = ChildFailure::NoAdditionalSas;
                self.respond(cx, &Payloads::notification(failure.notification()))?;
                cx.emit(Event::ChildFailed { sa: self.id(), failure });
                Ok(())
            }
            _ => Err(Failure::Malformed("its exchange type is out of place").into()),
        }
    }

    pub(super) fn on_informational_response(
        &mut self,
        cx: &mut Context,
        now: Instant,
        contents: Contents,
    ) -> Result<(), CloseReason> {
        let response = contents.map_err(Failure::from)?;
        if let Some(error) = response.errors().find(|error| error.is_fatal()) {
            return Err(Failure::Peer(error).into());
        }
        self.children.on_deletes_acknowledged(cx);
        Ok(self.send_queued_deletes(cx, now)?)
    }

    fn on_informational_request(
        &mut self,
        cx: &mut Context,
        request: &Payloads,
    ) -> Result<(), CloseReason> {
        // This is how an initiator reports that it refused our AUTH (RFC 7296 §2.21.2).
        let refusal = request.errors().find(|error| error.is_fatal());
        if refusal.is_some() || request.deletes.contains(&Delete::Ike) {
            self.respond(cx, &Payloads::default())?;
            return Err(refusal.map_or(CloseReason::DeletedByPeer, |it| Failure::Peer(it).into()));
        }
        let mut ours = Vec::new();
        for delete in &request.deletes {
            if let Delete::Esp(theirs) = delete {
                ours.extend(self.children.on_peer_delete(cx, self.id(), theirs));
            }
        }
        let response = match ours.is_empty() {
            true => Payloads::default(),
            false => Payloads::delete(Delete::Esp(ours)),
        };
        Ok(self.respond(cx, &response)?)
    }

    fn while_established(
        &mut self,
        cx: &mut Context,
        now: Instant,
        order: impl FnOnce(&mut Self, &mut Context) -> Result<(), Failure>,
    ) {
        self.advance(cx, now, |sa, cx, state| {
            if let State::Established(_) = state {
                order(sa, cx)?;
            }
            Ok(state)
        });
    }
}
