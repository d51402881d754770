//! Message IDs and retransmission, with one request at a time each way (RFC 7296 §2.1 to §2.3).

use std::time::{Duration, Instant};

use super::fragments::Fragments;
use crate::Path;
use crate::context::Context;
use crate::limits::MAX_RETRANSMIT_INTERVAL;
use crate::wire::Header;

/// The counters are wider than a message ID, so the peer's cannot wrap and admit a replay.
pub(super) struct Window {
    next_ours: u64,
    next_theirs: u64,
    outstanding: Option<Box<Outstanding>>,
    reply: Reply,
    /// What has come of the next request, and of the awaited response.
    partial: [Option<Box<Fragments>>; 2],
}

/// What a message's header makes it, before it is authenticated.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Position {
    Response,
    NewRequest,
    RepeatedRequest,
    Outside,
}

struct Outstanding {
    header: Header,
    parts: Vec<Vec<u8>>,
    due: Instant,
    interval: Duration,
    tries_left: u8,
}

/// How the peer's latest protected request stands.
enum Reply {
    NoRequest,
    Owed(Box<(Header, Path)>),
    Sent(Vec<Vec<u8>>),
}

impl Window {
    pub(super) fn new(next_theirs: u64) -> Self {
        let (outstanding, partial) = Default::default();
        Self { next_ours: 0, next_theirs, outstanding, reply: Reply::NoRequest, partial }
    }

    pub(super) fn fragments(&mut self, position: Position) -> &mut Fragments {
        self.partial[usize::from(position == Position::Response)].get_or_insert_default()
    }

    pub(super) fn position(&self, header: &Header) -> Position {
        let id = u64::from(header.id);
        match header.is_response {
            true if self.awaits(header) => Position::Response,
            false if id == self.next_theirs && self.owed_response().is_none() => {
                Position::NewRequest
            }
            false if id + 1 == self.next_theirs && self.has_response() => Position::RepeatedRequest,
            _ => Position::Outside,
        }
    }

    pub(super) fn awaits(&self, response: &Header) -> bool {
        let request = self.outstanding.as_ref().map(|outstanding| outstanding.header);
        response.is_response
            && request.is_some_and(|it| (it.id, it.exchange) == (response.id, response.exchange))
    }

    pub(super) fn is_busy(&self) -> bool {
        self.outstanding.is_some()
    }

    /// After 2^32 requests the peer stops answering, and the SA times out.
    pub(super) fn next_id(&self) -> u32 {
        u32::try_from(self.next_ours).unwrap_or(0)
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.outstanding.as_ref().map(|outstanding| outstanding.due)
    }

    pub(super) fn send_request(
        &mut self,
        cx: &mut Context,
        now: Instant,
        path: Path,
        header: Header,
        parts: Vec<Vec<u8>>,
    ) {
        send(cx, path, &parts);
        let interval = cx.config.retransmit_timeout.min(MAX_RETRANSMIT_INTERVAL);
        let (due, tries_left) = (now + interval, cx.config.retransmit_tries);
        self.next_ours = self.next_ours.max(u64::from(header.id) + 1);
        self.outstanding = Some(Box::new(Outstanding { header, parts, due, interval, tries_left }));
    }

    /// Sends the outstanding request again if it is time. Gives `false` when its tries are used up.
    pub(super) fn retransmit_if_due(&mut self, cx: &mut Context, now: Instant, path: Path) -> bool {
        let Some(request) = self.outstanding.as_mut().filter(|it| it.due <= now) else {
            return true;
        };
        if request.tries_left == 0 {
            return false;
        }
        send(cx, path, &request.parts);
        request.tries_left -= 1;
        request.interval = (request.interval * 2).min(MAX_RETRANSMIT_INTERVAL);
        request.due = now + request.interval;
        true
    }

    /// On a new path, the outstanding request gets all its tries again.
    pub(super) fn restart(&mut self, cx: &mut Context, now: Instant, path: Path) {
        if let Some(request) = self.outstanding.take() {
            self.send_request(cx, now, path, request.header, request.parts);
        }
    }

    pub(super) fn finish_request(&mut self) {
        (self.outstanding, self.partial[1]) = (None, None);
    }

    pub(super) fn accept_request(&mut self, header: Header, path: Path) {
        self.next_theirs += 1;
        self.partial[0] = None;
        self.reply = Reply::Owed(Box::new((header.response(), path)));
    }

    /// RFC 7296 §2.11: a response goes back to where its request came from.
    pub(super) fn owed_response(&self) -> Option<(Header, Path)> {
        match &self.reply {
            Reply::Owed(owed) => Some(**owed),
            _ => None,
        }
    }

    pub(super) fn send_response(&mut self, cx: &mut Context, parts: Vec<Vec<u8>>) {
        if let Some((_, path)) = self.owed_response() {
            send(cx, path, &parts);
            self.reply = Reply::Sent(parts);
        }
    }

    pub(super) fn has_response(&self) -> bool {
        matches!(self.reply, Reply::Sent(_))
    }

    pub(super) fn repeat_response(&self, cx: &mut Context, path: Path) {
        if let Reply::Sent(parts) = &self.reply {
            send(cx, path, parts);
        }
    }
}

fn send(cx: &mut Context, path: Path, parts: &[Vec<u8>]) {
    parts.iter().for_each(|part| cx.send(path, part));
}
