//! The owner of all IKE_SAs: it routes datagrams, answers and timeouts to them.

use std::collections::{BTreeSet, HashMap};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use crate::context::Context;
use crate::gate::Gate;
use crate::sa::{IkeSa, InitDigest, InitRequest};
use crate::wire::{self, Exchange, Header, Message};
use crate::{
    CallerError, ChildConfig, ChildId, CloseReason, Connect, Credentials, EapSuccess,
    EndpointConfig, Event, Evidence, Failure, Grant, InitPolicy, Path, Random, SaConfig, SaId,
    Status, Transmit,
};

/// Any number of IKE_SAs, in both roles.
///
/// After each call that takes `now`, drain [`poll_event`](Self::poll_event), then
/// [`poll_transmit`](Self::poll_transmit), and arrange to call
/// [`handle_timeout`](Self::handle_timeout) at [`next_deadline`](Self::next_deadline). Events go
/// first so that a child SA is installed before the peer learns of it.
///
/// An order or answer for an SA that has closed, or that did not ask for it, does nothing.
pub struct Endpoint {
    context: Context,
    /// Boxed, so that the table's spare capacity costs pointers only.
    sas: HashMap<SaId, Box<IkeSa>>,
    /// Finds the SA of a retransmitted IKE_SA_INIT request, which lacks our SPI.
    by_init: HashMap<InitDigest, SaId>,
    /// One entry for each SA that has a deadline.
    timers: BTreeSet<(Instant, SaId)>,
    gate: Gate,
    sas_made: u64,
}

impl Endpoint {
    /// An endpoint without SAs. Pass [`SystemRandom`](crate::SystemRandom), except in tests.
    pub fn new(config: EndpointConfig, random: impl Random + 'static) -> Self {
        Self {
            context: Context::new(config, Box::new(random)),
            sas: HashMap::new(),
            by_init: HashMap::new(),
            timers: BTreeSet::new(),
            gate: Gate::default(),
            sas_made: 0,
        }
    }

    /// Takes the whole payload of a UDP datagram. It must begin with the four zero bytes of the
    /// non-ESP marker where [`Path::has_marker`] says so; ESP and NAT keepalives are ignored.
    ///
    /// `policy` is called only for a new IKE_SA_INIT request. If it gives `None`, the peer gets
    /// NO_PROPOSAL_CHOSEN.
    pub fn receive(
        &mut self,
        now: Instant,
        path: Path,
        datagram: &[u8],
        policy: impl FnOnce(Path) -> Option<Arc<InitPolicy>>,
    ) {
        let Some(bytes) = wire::unframe(path, datagram) else { return };
        wire::trace("from", path, bytes);
        let message = match Message::parse(bytes) {
            Ok(message) => message,
            Err(error) => {
                return tracing::debug!(target: "cygnet::enc", "dropped a message from {}: {error:?}", path.remote);
            }
        };
        let header = message.header;
        if header.major_version != Header::MAJOR_VERSION {
            self.reject_version(path, &header);
        } else if header.exchange == Exchange::IKE_SA_INIT && !header.is_response {
            self.receive_init_request(now, path, message, policy);
        } else {
            let ours =
                if header.from_initiator { header.spis.responder } else { header.spis.initiator };
            if let Some(&id) = self.context.ike_spis.get(&ours) {
                self.drive(id, |sa, context| sa.receive(context, now, path, message));
            }
        }
    }

    /// Begins an IKE_SA as its initiator.
    pub fn connect(&mut self, now: Instant, order: Connect) -> SaId {
        let id = self.next_id();
        let sa = IkeSa::initiate(&mut self.context, now, id, order);
        self.insert(id, sa);
        id
    }

    /// Answers [`Event::Admit`] or [`Event::VerifyResponder`] with what the peer is trusted by.
    /// Its AUTH payload is then checked against that; if it fails, [`Event::Closed`] follows.
    pub fn verify(&mut self, now: Instant, sa: SaId, evidence: Evidence) {
        self.drive(sa, |sa, context| sa.verify(context, now, evidence));
    }

    /// Answers [`Event::Authenticated`] with consent.
    pub fn admit(&mut self, now: Instant, sa: SaId, grant: Grant) {
        self.drive(sa, |sa, context| sa.admit(context, now, grant));
    }

    /// Answers an [`Event::Admit`] that asks for EAP: we sign as `credentials`, and send the first
    /// EAP request.
    pub fn begin_eap(&mut self, now: Instant, sa: SaId, credentials: Credentials, packet: Vec<u8>) {
        self.drive(sa, |sa, context| sa.begin_eap(context, now, credentials, packet));
    }

    /// Answers [`Event::Eap`] with the next packet.
    pub fn send_eap(&mut self, now: Instant, sa: SaId, packet: Vec<u8>) {
        self.drive(sa, |sa, context| sa.send_eap(context, now, packet));
    }

    /// Answers [`Event::Eap`] with the method's result. A responder sends EAP-Success.
    pub fn finish_eap(&mut self, now: Instant, sa: SaId, success: EapSuccess) {
        self.drive(sa, |sa, context| sa.finish_eap(context, now, success));
    }

    /// Refuses a peer, at any stage. It gets AUTHENTICATION_FAILED, and `reason` comes back in
    /// [`Event::Closed`] as [`Failure::Refused`].
    pub fn refuse(&mut self, now: Instant, sa: SaId, reason: impl Into<CallerError>) {
        let reason = Failure::Refused(reason.into()).into();
        self.drive(sa, |sa, context| sa.close(context, now, reason));
    }

    /// Answers [`Event::Sign`] with the signature in its X.509 form, or with why there is none.
    pub fn signed(&mut self, now: Instant, sa: SaId, signature: Result<Vec<u8>, CallerError>) {
        self.drive(sa, |sa, context| sa.signed(context, now, signature));
    }

    /// Ends an SA, at any stage. [`Event::ChildDown`] and [`Event::Closed`] come at once, so a peer
    /// gains nothing by not answering; telling it goes on in the background.
    pub fn delete(&mut self, now: Instant, sa: SaId) {
        self.drive(sa, |sa, context| sa.close(context, now, CloseReason::DeletedLocally));
    }

    /// Asks for a child SA, at any stage. [`Event::ChildUp`] or [`Event::ChildFailed`] follows,
    /// unless the IKE_SA closes first.
    pub fn create_child(&mut self, now: Instant, sa: SaId, config: Arc<ChildConfig>) {
        self.drive(sa, |sa, context| sa.create_child(context, now, config));
    }

    /// Ends one child SA. [`Event::ChildDown`] comes at once.
    pub fn delete_child(&mut self, now: Instant, sa: SaId, child: ChildId) {
        self.drive(sa, |sa, context| sa.delete_child(context, now, child));
    }

    /// Replaces the pair with this inbound SPI, unless that is done already.
    pub fn rekey_child(&mut self, now: Instant, sa: SaId, inbound_spi: u32) {
        self.drive(sa, |sa, context| sa.rekey_child(context, now, inbound_spi));
    }

    /// Gives up the pair with this inbound SPI, and its child if that has no successor to it.
    pub fn expire_child(&mut self, now: Instant, sa: SaId, inbound_spi: u32) {
        self.drive(sa, |sa, context| sa.expire_child(context, now, inbound_spi));
    }

    /// Moves an SA that we began to other addresses, if [`Status::can_migrate`].
    pub fn migrate(&mut self, now: Instant, sa: SaId, path: Path) {
        self.drive(sa, |sa, context| sa.migrate(context, now, path));
    }

    /// Tells that genuine, new ESP of this SA has come from `remote`. If a NAT can have changed
    /// the peer's address, [`Event::Moved`] follows.
    pub fn notice_mapping(&mut self, sa: SaId, remote: SocketAddr) {
        self.drive(sa, |sa, context| sa.follow_mapping(context, remote));
    }

    /// How an SA stands, if it is established.
    pub fn status(&self, sa: SaId) -> Option<Status> {
        self.sas.get(&sa)?.status()
    }

    /// When a child's sending pair is to be replaced, and when it expires.
    pub fn child_deadlines(&self, sa: SaId, child: ChildId) -> crate::Schedule {
        self.sas.get(&sa).map(|sa| sa.child_deadlines(child)).unwrap_or_default()
    }

    /// Replaces the keys of an established SA.
    pub fn rekey(&mut self, now: Instant, sa: SaId) {
        self.drive(sa, |sa, context| sa.rekey(context, now));
    }

    /// Gives an established SA other terms, and other children that its peer may ask for. Those
    /// that are up take their namesakes' terms. Lifetimes change at the next rekeying.
    pub fn reconfigure(
        &mut self,
        now: Instant,
        sa: SaId,
        config: Arc<SaConfig>,
        children: Vec<Arc<ChildConfig>>,
    ) {
        self.drive(sa, |sa, context| sa.reconfigure(context, now, config, children));
    }

    /// Replaces the settings for all SAs.
    pub fn configure(&mut self, config: EndpointConfig) {
        self.context.config = config;
    }

    /// Asks the peer of an established SA for a sign of life. If none comes, the SA closes with
    /// [`Failure::Timeout`].
    pub fn check_liveness(&mut self, now: Instant, sa: SaId) {
        self.drive(sa, |sa, context| sa.check_liveness(context, now));
    }

    /// Retransmits and expires whatever is due. Calling it early does no harm.
    pub fn handle_timeout(&mut self, now: Instant) {
        while let Some(&(deadline, id)) = self.timers.first()
            && deadline <= now
        {
            self.drive(id, |sa, context| sa.handle_timeout(context, now));
        }
    }

    /// When [`handle_timeout`](Self::handle_timeout) next has work.
    pub fn next_deadline(&self) -> Option<Instant> {
        self.timers.first().map(|&(deadline, _)| deadline)
    }

    /// The next event.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.context.events.pop_front()
    }

    /// The next datagram to send.
    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        self.context.transmits.pop_front()
    }

    /// How many SAs are held, counting closed ones that still wait for or repeat a last message.
    #[doc(hidden)]
    pub fn sa_count(&self) -> usize {
        self.sas.len()
    }

    /// How many of those count against [`EndpointConfig::max_half_open`].
    pub fn half_open_count(&self) -> usize {
        self.gate.half_open()
    }

    /// How many IKE and ESP SPIs are reserved, for tests that look for leaks.
    #[doc(hidden)]
    pub fn spi_count(&self) -> usize {
        self.context.ike_spis.len() + self.context.inbound_spis.len()
    }

    /// Whether any request of ours is unanswered. Once every SA is deleted and this is false, all
    /// peers know. It may look at every SA.
    pub fn awaits_response(&self) -> bool {
        self.sas.values().any(|sa| sa.awaits_response())
    }

    fn receive_init_request(
        &mut self,
        now: Instant,
        path: Path,
        message: Message<'_>,
        policy: impl FnOnce(Path) -> Option<Arc<InitPolicy>>,
    ) {
        let Some(request) = InitRequest::new(path, message) else { return };
        if let Some(&id) = self.by_init.get(&request.digest) {
            return self.drive(id, |sa, context| sa.repeat_init_response(context, path));
        }
        let id = SaId(self.sas_made + 1);
        if let Some(sa) = request.answer(&mut self.context, now, id, &mut self.gate, policy) {
            self.next_id();
            self.insert(id, sa);
        }
    }

    fn reject_version(&mut self, path: Path, header: &Header) {
        if header.is_response {
            return;
        }
        let failure = Failure::Version(header.major_version);
        // RFC 7296 §2.5 asks for an answer to higher versions only. IKEv1 could not read ours.
        if header.major_version > Header::MAJOR_VERSION {
            self.context.send_unprotected_error(path, header, failure.notification());
        }
        self.context.emit(Event::Rejected { path, failure });
    }

    fn next_id(&mut self) -> SaId {
        self.sas_made += 1;
        SaId(self.sas_made)
    }

    fn insert(&mut self, id: SaId, sa: IkeSa) {
        if sa.is_gone() {
            return sa.release(&mut self.context);
        }
        if let Some(source) = sa.half_open_source() {
            self.gate.count_in(source);
        }
        self.timers.extend(sa.deadline().map(|deadline| (deadline, id)));
        self.by_init.extend(sa.init_digest().map(|digest| (digest, id)));
        self.sas.insert(id, Box::new(sa));
    }

    /// Runs `step` on an SA and brings the indexes into line with what became of it.
    fn drive(&mut self, id: SaId, step: impl FnOnce(&mut IkeSa, &mut Context)) {
        let Some(sa) = self.sas.get_mut(&id) else { return };
        if let Some(deadline) = sa.deadline() {
            self.timers.remove(&(deadline, id));
        }
        let was_half_open = sa.half_open_source();
        step(sa, &mut self.context);
        let is_gone = sa.is_gone();
        if let Some(source) = was_half_open.filter(|_| is_gone || sa.half_open_source().is_none()) {
            self.gate.count_out(source);
        }
        if !is_gone {
            return self.timers.extend(sa.deadline().map(|deadline| (deadline, id)));
        }
        if let Some(digest) = sa.init_digest() {
            self.by_init.remove(&digest);
        }
        sa.release(&mut self.context);
        self.sas.remove(&id);
    }
}
