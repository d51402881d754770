//! An SA whose addresses change: by a NAT (RFC 7296 §2.23), or by MOBIKE (RFC 4555).

use std::net::{IpAddr, SocketAddr};
use std::time::Instant;

use cygnet_pki::address::octets_of;

use super::established::Pending;
use super::{IkeSa, State};
use crate::context::Context;
use crate::nat::{self, Nat};
use crate::wire::{Notify, Payloads};
use crate::{Event, Failure, NotifyKind, Path, Role};

const ADDRESS_LISTS: [NotifyKind; 3] = [
    NotifyKind::ADDITIONAL_IP4_ADDRESS,
    NotifyKind::ADDITIONAL_IP6_ADDRESS,
    NotifyKind::NO_ADDITIONAL_ADDRESSES,
];

pub(super) struct Mobility {
    /// `None` if the peer does not do NAT traversal.
    pub(super) nat: Option<Nat>,
    pub(super) forces_encapsulation: bool,
    pub(super) has_mobike: bool,
    /// Where ESP goes, and whether in UDP. It follows IKE once the new path is known to work.
    pub(super) esp: (Path, bool),
    needs_probe: bool,
    /// The hash of our address as the responder last saw it.
    mapping: Option<Box<[u8]>>,
}

/// An initiator's UPDATE_SA_ADDRESSES, or a responder's check of the return path.
pub(super) struct Probe {
    cookie: [u8; 16],
}

impl Mobility {
    pub(super) fn new(path: Path) -> Self {
        let (nat, forces_encapsulation, has_mobike, needs_probe, mapping) = Default::default();
        Self { nat, forces_encapsulation, has_mobike, esp: (path, false), needs_probe, mapping }
    }

    pub(super) fn needs_encapsulation(&self) -> bool {
        self.nat.is_some_and(|nat| nat.is_present() || self.forces_encapsulation)
    }

    /// The hash covers the SPIs, which a rekeying changes.
    pub(super) fn forget_mapping(&mut self) {
        self.mapping = None;
    }
}

impl IkeSa {
    pub(crate) fn migrate(&mut self, cx: &mut Context, now: Instant, path: Path) {
        self.while_established(cx, now, |sa, cx| {
            if sa.role == Role::Initiator && sa.is_mobile() && path != sa.path {
                sa.change_path(cx, now, path);
            }
        });
    }

    pub(crate) fn follow_mapping(&mut self, cx: &mut Context, remote: SocketAddr) {
        if matches!(self.state, State::Established(_)) {
            self.remap(cx, remote);
        }
    }

    /// RFC 4555 §3.8: with MOBIKE, a request from another address may only be testing that path.
    pub(super) fn follow_request(&mut self, cx: &mut Context, path: Path, request: &Payloads) {
        let is_same_host = path.remote.ip() == self.path.remote.ip();
        let is_mapping = !self.mobility.has_mobike
            || (is_same_host && !request.has(NotifyKind::UPDATE_SA_ADDRESSES));
        if is_mapping && path.local == self.path.local {
            self.remap(cx, path.remote);
        }
    }

    /// Selectors of transport mode are the outer addresses, which therefore cannot change.
    pub(super) fn is_mobile(&self) -> bool {
        self.mobility.has_mobike && !self.has_transport()
    }

    /// Has ESP take IKE's path. Gives whether that is a change.
    pub(super) fn settle_path(&mut self) -> bool {
        let esp = (self.path, self.mobility.needs_encapsulation() && self.path.has_marker());
        std::mem::replace(&mut self.mobility.esp, esp) != esp
    }

    pub(super) fn next_probe(&mut self, cx: &mut Context) -> Option<(Probe, Payloads)> {
        if !std::mem::take(&mut self.mobility.needs_probe) {
            return None;
        }
        let cookie = cx.random_array();
        let mut request = Payloads::default();
        if self.role == Role::Initiator {
            request.notifications.push(NotifyKind::UPDATE_SA_ADDRESSES.into());
            self.add_nat_detection(self.path, &mut request);
        }
        request.notifications.push(Notify::new(NotifyKind::COOKIE2, cookie));
        Some((Probe { cookie }, request))
    }

    pub(super) fn on_probe_response(
        &mut self,
        cx: &mut Context,
        probe: &Probe,
        response: &Payloads,
    ) -> Result<(), Failure> {
        // The old path is gone, so a refusal leaves the SA with none.
        if let Some(error) = response.errors().next() {
            return Err(Failure::Peer(error));
        }
        // RFC 4555 §3.7.
        if response.notified(NotifyKind::COOKIE2).next() != Some(&probe.cookie) {
            return Err(Failure::Malformed("it does not return our COOKIE2"));
        }
        // The path has changed again since the request was sent.
        if self.mobility.needs_probe {
            return Ok(());
        }
        if self.role == Role::Initiator {
            self.detect_nat(self.path, response);
            self.mobility.mapping = mapping_in(response);
        }
        self.scope.outer = self.path;
        self.move_children(cx);
        Ok(())
    }

    /// RFC 4555 §3.8: an initiator behind a NAT watches for a new mapping.
    pub(super) fn liveness_request(&self) -> Payloads {
        let mut request = Payloads::default();
        let is_hidden = self.mobility.nat.is_some_and(|nat| nat.hides_us);
        if self.role == Role::Initiator && self.is_mobile() && is_hidden {
            self.add_nat_detection(self.path, &mut request);
        }
        request
    }

    /// With nothing to compare it to, the mapping may have changed.
    pub(super) fn on_liveness_response(&mut self, response: &Payloads) {
        if let Some(mapping) = mapping_in(response).filter(|_| self.role == Role::Initiator) {
            self.mobility.needs_probe |= self.is_mobile() && self.mobility.mapping != Some(mapping);
        }
    }

    /// RFC 4555 §3.5.
    pub(super) fn answer_mobike(
        &mut self,
        cx: &mut Context,
        now: Instant,
        path: Path,
        request: &Payloads,
        response: &mut Payloads,
    ) {
        if !self.mobility.has_mobike {
            return;
        }
        let cookie = request.notified(NotifyKind::COOKIE2).next();
        response.notifications.extend(cookie.map(|it| Notify::new(NotifyKind::COOKIE2, it)));
        if request.has(NotifyKind::NAT_DETECTION_SOURCE_IP) {
            self.add_nat_detection(path, response);
        }
        if self.role == Role::Initiator {
            // §3.6: a responder that has lost its address sends its list from another.
            let has_moved = path.remote.ip() != self.path.remote.ip()
                && ADDRESS_LISTS.iter().any(|&kind| request.has(kind));
            if has_moved && self.is_mobile() {
                self.change_path(cx, now, path);
            }
            return;
        }
        if !request.has(NotifyKind::UPDATE_SA_ADDRESSES) {
            return;
        }
        let claimed = request.notified(NotifyKind::NO_NATS_ALLOWED).next();
        if claimed.is_some_and(|claimed| claimed != as_sent(path)) {
            response.notifications.push(NotifyKind::UNEXPECTED_NAT_DETECTED.into());
        } else if !self.may_move_to(path.remote.ip()) {
            response.notifications.push(NotifyKind::UNACCEPTABLE_ADDRESSES.into());
        } else {
            self.detect_nat(path, request);
            self.change_path(cx, now, path);
        }
    }

    /// The end that is not behind a NAT follows the other. If both are, the responder's is taken
    /// to be static.
    fn remap(&mut self, cx: &mut Context, remote: SocketAddr) {
        let nat = self.mobility.nat.unwrap_or_default();
        let follows = nat.hides_peer && (!nat.hides_us || self.role == Role::Responder);
        let is_settled = self.mobility.esp == (self.path, true);
        let is_new = remote != self.path.remote && remote.is_ipv4() == self.path.remote.is_ipv4();
        if follows && is_settled && is_new && self.may_move_to(remote.ip()) {
            self.path.remote = remote;
            // The answer to a probe of the former address proves nothing about this one.
            self.mobility.needs_probe |= matches!(self.pending.as_deref(), Some(Pending::Path(_)));
            self.move_children(cx);
        }
    }

    fn change_path(&mut self, cx: &mut Context, now: Instant, path: Path) {
        (self.path, self.mobility.needs_probe) = (path, true);
        self.channel.window.restart(cx, now, path);
    }

    fn move_children(&mut self, cx: &mut Context) {
        if self.settle_path() {
            let (path, udp_encapsulation) = self.mobility.esp;
            cx.emit(Event::Moved { sa: self.id, path, udp_encapsulation });
        }
    }

    fn has_transport(&self) -> bool {
        self.children.iter().any(|child| child.is_transport)
    }

    fn may_move_to(&self, address: IpAddr) -> bool {
        let is_allowed = self.terms().allows_peer_at(address);
        address == self.path.remote.ip() || (is_allowed && !self.has_transport())
    }

    fn detect_nat(&mut self, path: Path, payloads: &Payloads) {
        self.mobility.nat = nat::detect(self.channel.spis, path, payloads).or(self.mobility.nat);
    }

    fn add_nat_detection(&self, path: Path, payloads: &mut Payloads) {
        let force = self.mobility.forces_encapsulation;
        payloads.notifications.extend(nat::notifications(self.channel.spis, path, force));
    }
}

fn mapping_in(response: &Payloads) -> Option<Box<[u8]>> {
    response.notified(NotifyKind::NAT_DETECTION_DESTINATION_IP).next().map(Box::from)
}

/// RFC 4555 §4.2.6: what the peer's NO_NATS_ALLOWED says if nothing has changed its packet.
fn as_sent(Path { local, remote }: Path) -> Vec<u8> {
    let address = |end: SocketAddr| octets_of(end.ip().to_canonical());
    let port = |end: SocketAddr| end.port().to_be_bytes().to_vec();
    [address(remote), address(local), port(remote), port(local)].concat()
}
