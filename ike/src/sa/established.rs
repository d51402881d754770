//! An established SA: the caller's orders, what falls due, and whose turn it is in the window.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::child_initiator::Asked;
use super::children::Order;
use super::mobility::Probe;
use super::rekeying::Rekeying;
use super::{Contents, IkeSa, State};
use crate::context::Context;
use crate::lifetime::{earliest, is_due};
use crate::wire::{DecodeError, Delete, Exchange, PROTOCOL_IKE, Payloads};
use crate::{
    ChildConfig, ChildEnd, ChildId, CloseReason, Event, Failure, NotifyKind, Path, Role, SaConfig,
    Status,
};

/// What our outstanding request is about.
pub(super) enum Pending {
    Child(Asked),
    Rekeying(Rekeying),
    Deletions,
    Path(Probe),
    Liveness,
}

impl IkeSa {
    pub(crate) fn status(&self) -> Option<Status> {
        matches!(self.state, State::Established(_)).then(|| Status {
            path: self.path,
            is_behind_nat: self.mobility.nat.is_some_and(|nat| nat.hides_us),
            can_migrate: self.role == Role::Initiator && self.is_mobile(),
            heard_at: self.heard_at,
            is_peer_behind_nat: self.mobility.nat.is_some_and(|nat| nat.hides_peer),
            spis: [self.channel.spis.initiator, self.channel.spis.responder],
            is_spi_initiator: self.channel.our_spi() == self.channel.spis.initiator,
            suite: self.channel.keys().suite,
            rekeys_at: self.keys.renew_at,
            reauthenticates_at: self.authentication.renew_at.or(self.authentication.ends_at),
        })
    }

    pub(crate) fn child_deadlines(&self, id: ChildId) -> crate::Schedule {
        self.children.get(id).map(|child| child.schedule()).unwrap_or_default()
    }

    pub(crate) fn rekey(&mut self, cx: &mut Context, now: Instant) {
        self.while_established(cx, now, |sa, _| sa.keys.renew_at = Some(now));
    }

    pub(crate) fn reconfigure(
        &mut self,
        cx: &mut Context,
        now: Instant,
        config: Arc<SaConfig>,
        children: Vec<Arc<ChildConfig>>,
    ) {
        self.while_established(cx, now, |sa, _| {
            sa.configure(config);
            sa.children.reconfigure(&children);
            sa.scope.offered = children;
        });
    }

    pub(crate) fn check_liveness(&mut self, cx: &mut Context, now: Instant) {
        // Any outstanding request asks the same question.
        self.while_established(cx, now, |sa, _| sa.wants_liveness_check = !sa.awaits_response());
    }

    pub(crate) fn create_child(
        &mut self,
        cx: &mut Context,
        now: Instant,
        config: Arc<ChildConfig>,
    ) {
        self.advance(cx, now, |sa, _, state| {
            sa.children.order(Order { config, due: now, tries: 0 });
            Ok(state)
        });
    }

    pub(crate) fn delete_child(&mut self, cx: &mut Context, now: Instant, id: ChildId) {
        self.while_established(cx, now, |sa, cx| sa.children.end(cx, id, ChildEnd::DeletedLocally));
    }

    pub(crate) fn rekey_child(&mut self, cx: &mut Context, now: Instant, inbound_spi: u32) {
        self.while_established(cx, now, |sa, _| sa.children.set_rekey_time(inbound_spi, now));
    }

    pub(crate) fn expire_child(&mut self, cx: &mut Context, now: Instant, inbound_spi: u32) {
        self.while_established(cx, now, |sa, cx| sa.children.expire(cx, now, inbound_spi));
    }

    pub(super) fn while_established(
        &mut self,
        cx: &mut Context,
        now: Instant,
        order: impl FnOnce(&mut Self, &mut Context),
    ) {
        self.advance(cx, now, |sa, cx, state| {
            if let State::Established(_) = state {
                order(sa, cx);
            }
            Ok(state)
        });
    }

    pub(super) fn terms(&self) -> Arc<SaConfig> {
        self.config.clone().unwrap_or_default()
    }

    /// What needs a request counts only while the window is free.
    pub(super) fn next_chore(&self) -> Option<Instant> {
        let request = earliest([self.next_rekeying(), self.children.next_request()]);
        earliest([
            request.filter(|_| !self.awaits_response()),
            self.children.next_expiry(),
            self.keys.ends_at,
            self.authentication.renew_at,
            self.authentication.ends_at,
        ])
    }

    /// A peer that still waits for our answer about a child may drop that request along with the
    /// old SA, and so never learn the child's new keys. It gets half of the time that is left.
    fn next_rekeying(&self) -> Option<Instant> {
        let due = self.keys.renew_at?;
        match self.children.await_handover() {
            true => self.keys.ends_at.map(|end| due + end.saturating_duration_since(due) / 2),
            false => Some(due),
        }
    }

    pub(super) fn do_chores(&mut self, cx: &mut Context, now: Instant) -> Result<(), CloseReason> {
        if is_due(self.authentication.ends_at, now) {
            return Err(Failure::NotReauthenticated.into());
        }
        if is_due(self.keys.ends_at, now) {
            return Err(Failure::NotRekeyed.into());
        }
        if self.authentication.renew_at.take_if(|due| *due <= now).is_some() {
            cx.emit(Event::Reauthenticate(self.id));
        }
        self.children.handle_timeout(cx, now);
        Ok(())
    }

    /// RFC 4478 §2. A tenth of the time is left for the new handshake.
    pub(super) fn heed_auth_lifetime(&mut self, now: Instant, payloads: &Payloads) {
        let Some(&[a, b, c, d]) = payloads.notified(NotifyKind::AUTH_LIFETIME).next() else {
            return;
        };
        let left = Duration::from_secs(u32::from_be_bytes([a, b, c, d]).max(1).into());
        if self.role == Role::Initiator {
            let due = Some(now + left - left / 10);
            self.authentication.renew_at = earliest([self.authentication.renew_at, due]);
        }
    }

    /// Uses the window, if it is free, for what is most urgent.
    pub(super) fn send_next_request(
        &mut self,
        cx: &mut Context,
        now: Instant,
    ) -> Result<(), Failure> {
        if self.awaits_response() {
            return Ok(());
        }
        let wants_liveness_check = std::mem::take(&mut self.wants_liveness_check);
        let (pending, request) = if let Some((probe, request)) = self.next_probe(cx) {
            (Pending::Path(probe), request)
        } else if let spis @ [_, ..] = &self.children.take_deletions()[..] {
            (Pending::Deletions, Payloads::delete(Delete::Esp(spis.into())))
        } else if is_due(self.next_rekeying(), now) {
            return self.ask_to_rekey(cx, now);
        } else if !self.ask_for_child(cx, now)? && wants_liveness_check {
            (Pending::Liveness, self.liveness_request())
        } else {
            return Ok(());
        };
        self.pending = Some(pending.into());
        self.request(cx, now, Exchange::INFORMATIONAL, &request)
    }

    /// Frees what our outstanding request has reserved.
    pub(super) fn abandon_pending(&mut self, cx: &mut Context) {
        match self.pending.take().as_deref() {
            Some(Pending::Child(asked)) => cx.release_spi(asked.inbound_spi),
            Some(Pending::Rekeying(asked)) => cx.release_ike_spi(asked.spi),
            _ => {}
        }
    }

    pub(super) fn on_established_request(
        &mut self,
        cx: &mut Context,
        now: Instant,
        path: Path,
        exchange: Exchange,
        contents: Contents,
    ) -> Result<(), CloseReason> {
        let request = match contents {
            Ok(request) => request,
            // RFC 7296 §2.5: this rejects the message. Bad syntax ends the SA too (§2.21.3).
            Err(error @ DecodeError::UnknownCritical(_)) => {
                let error = Failure::from(error).notification();
                return Ok(self.respond(cx, &Payloads::notification(error))?);
            }
            Err(error) => return Err(Failure::from(error).into()),
        };
        self.follow_request(cx, path, &request);
        let is_for_ike = request.offers.iter().flatten().any(|it| it.protocol == PROTOCOL_IKE);
        match exchange {
            Exchange::INFORMATIONAL => self.on_informational_request(cx, now, path, &request),
            Exchange::CREATE_CHILD_SA if is_for_ike => Ok(self.on_rekey_request(cx, now, request)?),
            Exchange::CREATE_CHILD_SA => Ok(self.on_child_request(cx, now, request)?),
            _ => Err(Failure::Malformed("its exchange type is out of place").into()),
        }
    }

    pub(super) fn on_established_response(
        &mut self,
        cx: &mut Context,
        now: Instant,
        contents: Contents,
    ) -> Result<(), CloseReason> {
        let response = contents.map_err(Failure::from)?;
        if let Some(error) = response.errors().find(|error| error.is_fatal()) {
            return Err(Failure::Peer(error).into());
        }
        match self.pending.take().map(|pending| *pending) {
            Some(Pending::Child(asked)) => {
                if let Some(asked) = self.redirect_child(cx, now, asked, &response)? {
                    self.on_child_response(cx, now, asked, response, None);
                }
            }
            Some(Pending::Rekeying(asked)) => self.on_rekey_response(cx, now, asked, response)?,
            Some(Pending::Deletions) => self.children.on_deletions_acknowledged(cx, now),
            Some(Pending::Path(probe)) => self.on_probe_response(cx, &probe, &response)?,
            Some(Pending::Liveness) => self.on_liveness_response(&response),
            None => {}
        }
        Ok(())
    }
}
