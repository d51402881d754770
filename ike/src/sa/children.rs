//! The child SAs of one IKE_SA: their SPIs, and how far each is from being deleted.

use crate::context::Context;
use crate::{Event, SaId};

/// Each entry holds its inbound SPI reserved, until the peer can no longer use it.
#[derive(Default)]
pub(super) struct Children(Vec<Child>);

struct Child {
    inbound_spi: u32,
    outbound_spi: Option<u32>,
    status: Status,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    Proposed,
    /// The caller has had `ChildUp`, and is owed `ChildDown`.
    Up,
    DeleteQueued,
    DeleteSent,
}

impl Children {
    /// Reserves the inbound SPI of a child that is being negotiated.
    pub(super) fn propose(&mut self, cx: &mut Context) -> u32 {
        let inbound_spi = cx.reserve_spi();
        self.0.reserve_exact(1);
        self.0.push(Child { inbound_spi, outbound_spi: None, status: Status::Proposed });
        inbound_spi
    }

    pub(super) fn confirm(&mut self, inbound_spi: u32, outbound_spi: u32) {
        if let Some(child) = self.find(inbound_spi) {
            *child = Child { inbound_spi, outbound_spi: Some(outbound_spi), status: Status::Up };
        }
    }

    /// Forgets a proposed child that the peer did not make.
    pub(super) fn withdraw(&mut self, cx: &mut Context, inbound_spi: u32) {
        self.remove(cx, |child| child.inbound_spi == inbound_spi);
    }

    pub(super) fn queue_delete(&mut self, cx: &mut Context, sa: SaId, inbound_spi: u32) {
        if let Some(child) = self.find(inbound_spi).filter(|it| it.status != Status::DeleteSent) {
            child.report_down(cx, sa);
            child.status = Status::DeleteQueued;
        }
    }

    /// The SPIs to put into a Delete request now.
    pub(super) fn take_queued_deletes(&mut self) -> Vec<u32> {
        let queued = self.0.iter_mut().filter(|child| child.status == Status::DeleteQueued);
        queued
            .map(|child| {
                child.status = Status::DeleteSent;
                child.inbound_spi
            })
            .collect()
    }

    pub(super) fn on_deletes_acknowledged(&mut self, cx: &mut Context) {
        self.remove(cx, |child| child.status == Status::DeleteSent);
    }

    /// Removes the children that the peer names, and gives the SPIs for our response. A child
    /// whose Delete crossed ours is left out of it (RFC 7296 §1.4.1).
    pub(super) fn on_peer_delete(&mut self, cx: &mut Context, sa: SaId, spis: &[u32]) -> Vec<u32> {
        let deleted = self.remove(cx, |child| {
            child.status != Status::DeleteSent
                && child.outbound_spi.is_some_and(|spi| spis.contains(&spi))
        });
        deleted.iter().for_each(|child| child.report_down(cx, sa));
        deleted.iter().map(|child| child.inbound_spi).collect()
    }

    pub(super) fn clear(&mut self, cx: &mut Context, sa: SaId) {
        self.remove(cx, |_| true).iter().for_each(|child| child.report_down(cx, sa));
    }

    fn find(&mut self, inbound_spi: u32) -> Option<&mut Child> {
        self.0.iter_mut().find(|child| child.inbound_spi == inbound_spi)
    }

    fn remove(&mut self, cx: &mut Context, doomed: impl Fn(&Child) -> bool) -> Vec<Child> {
        let removed: Vec<_> = self.0.extract_if(.., |child| doomed(child)).collect();
        removed.iter().for_each(|child| cx.release_spi(child.inbound_spi));
        removed
    }
}

impl Child {
    fn report_down(&self, cx: &mut Context, sa: SaId) {
        if self.status == Status::Up {
            cx.emit(Event::ChildDown { sa, inbound_spi: self.inbound_spi });
        }
    }
}
