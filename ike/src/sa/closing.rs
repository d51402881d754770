//! The end of an SA: one final event for the caller, and a last word for the peer.

use std::time::Instant;

use super::established::Pending;
use super::{Contents, IkeSa, State};
use crate::context::Context;
use crate::limits::LINGER;
use crate::wire::{Delete, Exchange, Payloads};
use crate::{Awaited, CloseReason, Closed, Event, Failure, NotifyKind, Role};

impl IkeSa {
    pub(crate) fn close(&mut self, cx: &mut Context, now: Instant, reason: CloseReason) {
        self.advance(cx, now, |_, _, state| match state {
            State::Closing { .. } | State::Gone => Ok(state),
            _ => Err(reason),
        });
    }

    pub(super) fn end(&mut self, cx: &mut Context, now: Instant, reason: CloseReason) -> State {
        let farewell = if self.channel.window.owed_response().is_some() {
            // An error response ends the SA at the peer too (RFC 7296 §2.21.2, §2.21.3).
            let error = match &reason {
                CloseReason::Failed(failure) => failure.notification(),
                _ => NotifyKind::AUTHENTICATION_FAILED.into(),
            };
            let response = Payloads { eap: self.eap_failure(), ..Payloads::notification(error) };
            if let Err(failure) = self.respond(cx, &response) {
                tracing::debug!(sa = %self.id, %failure, "could not tell the peer");
            }
            None
        } else {
            farewell(&reason).filter(|_| self.peer_may_be_established()).map(Box::new)
        };
        if farewell.is_none() {
            self.channel.window.finish_request();
        }
        self.is_closed = true;
        self.children.clear(cx, (&reason).into());
        cx.emit(Event::Closed(Box::new(Closed {
            sa: self.id,
            path: self.path,
            peer: self.peer.take(),
            was_established: self.was_established,
            reason,
        })));
        self.wind_down(cx, now, farewell)
    }

    /// Sends the farewell once the window is free, then lingers if the peer may ask again.
    pub(super) fn wind_down(
        &mut self,
        cx: &mut Context,
        now: Instant,
        farewell: Option<Box<Payloads>>,
    ) -> State {
        self.expires = None;
        if self.channel.window.is_busy() {
            return State::Closing { farewell };
        }
        let sent = farewell.is_some_and(|farewell| {
            self.request(cx, now, Exchange::INFORMATIONAL, &farewell).is_ok()
        });
        if !sent {
            if !self.channel.window.has_response() {
                return State::Gone;
            }
            self.expires = Some(now + LINGER);
        }
        State::Closing { farewell: None }
    }

    /// A rekeying that was under way is finished, or the peer would take our Delete for its end.
    pub(super) fn on_response_while_closing(
        &mut self,
        cx: &mut Context,
        now: Instant,
        contents: Contents,
    ) {
        let rekeying = self.pending.take_if(|pending| matches!(**pending, Pending::Rekeying(_)));
        if let Some(Pending::Rekeying(asked)) = rekeying.map(|pending| *pending)
            && let Err(failure) =
                self.on_rekey_response(cx, now, asked, contents.unwrap_or_default())
        {
            tracing::debug!(sa = %self.id, %failure, "could not finish a rekeying");
        }
        self.abandon_pending(cx);
    }

    /// RFC 7296 §2.25.2: a request that crosses our Delete is answered, but changes nothing.
    pub(super) fn answer_while_closing(
        &mut self,
        cx: &mut Context,
        exchange: Exchange,
    ) -> Result<(), CloseReason> {
        let response = match exchange {
            Exchange::INFORMATIONAL => Payloads::default(),
            _ => Payloads::notification(NotifyKind::TEMPORARY_FAILURE),
        };
        Ok(self.respond(cx, &response)?)
    }

    fn peer_may_be_established(&self) -> bool {
        let sent_auth_request = self.role == Role::Initiator && self.channel.window.next_id() > 1;
        self.was_established || sent_auth_request
    }
}

/// The request that tells the peer, unless it knows already or is not listening.
fn farewell(reason: &CloseReason) -> Option<Payloads> {
    let delete = Payloads::delete(Delete::Ike);
    match reason {
        CloseReason::DeletedLocally
        | CloseReason::Failed(Failure::NotRekeyed | Failure::NotReauthenticated) => Some(delete),
        CloseReason::DeletedByPeer
        | CloseReason::Failed(Failure::Peer(_) | Failure::Timeout(Awaited::Response)) => None,
        // The error alone should do, but a peer that overlooks it still acts on the Delete.
        CloseReason::Failed(failure) => {
            Some(Payloads { notifications: vec![failure.notification()], ..delete })
        }
    }
}
