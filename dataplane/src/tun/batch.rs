//! The device passes up to 64 KiB of one flow at once. Here that is cut into packets, and joined.

use std::io;

use tun_rs::{GROTable, SyncDevice, VIRTIO_NET_HDR_LEN};

use crate::esp::{HEADROOM, TAILROOM};
use crate::limits::MAX_SEGMENTS;

/// Not `TUN_MTU`, since an administrator may raise the device's. Unused pages cost nothing.
const MAX_IP_PACKET: usize = u16::MAX as usize;

pub(super) struct Outbox {
    whole: Vec<u8>,
    slots: Vec<Slot>,
    lens: [usize; MAX_SEGMENTS],
}

/// An inner packet, with room around it for ESP.
pub(super) struct Slot {
    pub(super) buffer: Vec<u8>,
    len: usize,
}

impl Outbox {
    pub(super) fn new() -> Self {
        let slot = || Slot { buffer: vec![0; HEADROOM + MAX_IP_PACKET + TAILROOM], len: 0 };
        let slots = std::iter::repeat_with(slot).take(MAX_SEGMENTS).collect();
        Self { whole: vec![0; VIRTIO_NET_HDR_LEN + MAX_IP_PACKET], slots, lens: [0; MAX_SEGMENTS] }
    }

    pub(super) fn read(&mut self, device: &SyncDevice) -> io::Result<&mut [Slot]> {
        let count =
            device.recv_multiple(&mut self.whole, &mut self.slots, &mut self.lens, HEADROOM)?;
        let filled = &mut self.slots[..count];
        filled.iter_mut().zip(self.lens).for_each(|(slot, len)| slot.len = len);
        Ok(filled)
    }
}

impl Slot {
    pub(super) fn packet(&self) -> &[u8] {
        &self.buffer[HEADROOM..][..self.len]
    }
}

impl AsRef<[u8]> for Slot {
    fn as_ref(&self) -> &[u8] {
        &self.buffer
    }
}

impl AsMut<[u8]> for Slot {
    fn as_mut(&mut self) -> &mut [u8] {
        &mut self.buffer
    }
}

/// Inner packets that have passed every check.
pub(super) struct Inbox {
    slots: Vec<Vec<u8>>,
    count: usize,
    flows: GROTable,
}

impl Inbox {
    pub(super) fn new() -> Self {
        // A packet takes on those that follow it, as far as its capacity goes.
        let slot = || Vec::with_capacity(2 * VIRTIO_NET_HDR_LEN + MAX_IP_PACKET);
        Self {
            slots: std::iter::repeat_with(slot).take(MAX_SEGMENTS).collect(),
            count: 0,
            flows: GROTable::new(),
        }
    }

    pub(super) fn push(&mut self, packet: &[u8], device: &SyncDevice) {
        if self.count == self.slots.len() {
            self.deliver(device);
        }
        let slot = &mut self.slots[self.count];
        slot.clear();
        slot.resize(VIRTIO_NET_HDR_LEN, 0);
        slot.extend_from_slice(packet);
        self.count += 1;
    }

    pub(super) fn deliver(&mut self, device: &SyncDevice) {
        let packets = &mut self.slots[..std::mem::take(&mut self.count)];
        if let Err(error) = device.send_multiple(&mut self.flows, packets, VIRTIO_NET_HDR_LEN) {
            tracing::debug!("dropped an inbound packet: the kernel did not take it: {error}");
        }
    }
}
