//! One pair of SPIs with its keys and message IDs. An SA gets a new one at each rekeying.

use std::time::Instant;

use super::Contents;
use super::protection::{Opened, Protection};
use super::window::{Position, Window};
use crate::context::Context;
use crate::limits::MIN_FRAGMENT_SIZE;
use crate::wire::{Exchange, Header, Message, Payloads, Spis};
use crate::{Failure, Path, Role};

pub(super) struct Channel {
    /// Ours in the exchange that made it.
    role: Role,
    pub(super) spis: Spis,
    pub(super) window: Window,
    /// There once IKE_SA_INIT is done.
    pub(super) protection: Option<Protection>,
    pub(super) sends_fragments: bool,
}

/// A whole message from the peer that has not been seen before.
pub(super) enum Incoming {
    /// It counts only once the window has accepted it.
    Request(Contents),
    Response(Contents),
}

impl Channel {
    pub(super) fn first(role: Role, spis: Spis) -> Self {
        // A responder exists because it has seen request 0.
        let window = Window::new(u64::from(role == Role::Responder));
        Self { role, spis, window, protection: None, sends_fragments: false }
    }

    /// RFC 7296 §2.18: message IDs begin again.
    pub(super) fn successor(&self, role: Role, spis: Spis, protection: Protection) -> Self {
        let (protection, sends_fragments) = (Some(protection), self.sends_fragments);
        Self { role, spis, window: Window::new(0), protection, sends_fragments }
    }

    pub(super) fn our_spi(&self) -> u64 {
        match self.role {
            Role::Initiator => self.spis.initiator,
            Role::Responder => self.spis.responder,
        }
    }

    pub(super) fn keys(&self) -> &Protection {
        self.protection.as_ref().expect("only states after IKE_SA_INIT ask for keys")
    }

    /// A repeated request is answered here.
    pub(super) fn receive(
        &mut self,
        cx: &mut Context,
        path: Path,
        message: Message<'_>,
    ) -> Option<Incoming> {
        let header = message.header;
        let position = self.window.position(&header);
        if header.from_initiator == (self.role == Role::Initiator) || position == Position::Outside
        {
            return None;
        }
        let Some(opened) = self.protection.as_ref()?.open(message) else {
            tracing::debug!(peer = %path.remote, "failed integrity check");
            return None;
        };
        let contents = match opened {
            // RFC 7383 §2.6.1: only the first fragment draws the response again.
            Opened::Fragment(part) if position == Position::RepeatedRequest && part.number > 1 => {
                return None;
            }
            _ if position == Position::RepeatedRequest => {
                self.window.repeat_response(cx, path);
                return None;
            }
            Opened::Whole(contents) => *contents,
            Opened::Fragment(part) => self.window.fragments(position).add(part)?,
        };
        if position == Position::NewRequest {
            return Some(Incoming::Request(contents));
        }
        self.window.finish_request();
        Some(Incoming::Response(contents))
    }

    /// Sends a protected request. The window must be free.
    pub(super) fn request(
        &mut self,
        cx: &mut Context,
        now: Instant,
        path: Path,
        exchange: Exchange,
        payloads: &Payloads,
    ) -> Result<(), Failure> {
        let from_initiator = self.role == Role::Initiator;
        let header = Header::request(self.spis, from_initiator, exchange, self.window.next_id());
        let parts = self.seal(cx, path, &header, payloads)?;
        self.window.send_request(cx, now, path, header, parts);
        Ok(())
    }

    /// Answers the request that the window has accepted, if it has not been answered.
    pub(super) fn respond(&mut self, cx: &mut Context, payloads: &Payloads) -> Result<(), Failure> {
        if let Some((header, path)) = self.window.owed_response() {
            let parts = self.seal(cx, path, &header, payloads)?;
            self.window.send_response(cx, parts);
        }
        Ok(())
    }

    fn seal(
        &mut self,
        cx: &Context,
        path: Path,
        header: &Header,
        payloads: &Payloads,
    ) -> Result<Vec<Vec<u8>>, Failure> {
        // IP, UDP, and the non-ESP marker.
        let framing = if path.remote.is_ipv4() { 20 } else { 40 } + 8 + 4;
        let room = cx.config.fragment_size.max(MIN_FRAGMENT_SIZE) - framing;
        let room = self.sends_fragments.then_some(room);
        let sealed = self.protection.as_mut().and_then(|keys| keys.seal(header, payloads, room));
        sealed.ok_or(Failure::MessageTooLarge)
    }
}
