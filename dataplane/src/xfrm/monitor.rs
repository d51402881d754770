//! A thread that turns the kernel's reports into notices.

use std::io;
use std::os::fd::AsFd;
use std::sync::{Arc, Mutex, PoisonError};

use netlink_packet_xfrm::{
    XFRMNLGRP_ACQUIRE, XFRMNLGRP_EXPIRE, XFRMNLGRP_MAPPING, XfrmAttrs, XfrmMessage,
};
use rtnetlink::packet_core::NetlinkPayload;
use rtnetlink::sys::protocols::NETLINK_XFRM;

use super::control::Control;
use super::selector::to_ip;
use crate::Notice;
use crate::netlink::Connection;
use crate::notice::Notifier;
use crate::worker::Worker;

/// Rides out a burst of reports. The kernel caps it at `net.core.rmem_max`.
const RECEIVE_BUFFER_BYTES: usize = 4 << 20;

pub(super) fn start(control: Arc<Mutex<Control>>, notifier: Notifier) -> io::Result<Worker> {
    let reports = Connection::open(NETLINK_XFRM)?;
    nix::sys::socket::setsockopt(
        &reports.0,
        nix::sys::socket::sockopt::RcvBuf,
        &RECEIVE_BUFFER_BYTES,
    )?;
    [XFRMNLGRP_ACQUIRE, XFRMNLGRP_EXPIRE, XFRMNLGRP_MAPPING]
        .into_iter()
        .try_for_each(|group| reports.0.add_membership(group))?;
    Worker::start("xfrm-reports", move |leash| {
        while leash.wait_to_read(reports.0.as_fd()).unwrap_or(false) {
            let received = reports.receive().inspect_err(|error| {
                tracing::warn!("missed reports of the kernel's IPsec: {error}")
            });
            for payload in received.into_iter().flatten() {
                let NetlinkPayload::InnerMessage(message) = payload else { continue };
                let notice =
                    translate(&control.lock().unwrap_or_else(PoisonError::into_inner), message);
                notice.into_iter().for_each(|notice| notifier.notify(notice));
            }
        }
    })
}

fn translate(control: &Control, message: XfrmMessage) -> Option<Notice> {
    match message {
        XfrmMessage::Expire(message) => {
            let state = message.expire.state;
            let spi = control.pair_of(to_ip(&state.id.daddr, state.family), state.id.spi)?;
            Some(if message.expire.hard == 0 {
                Notice::SoftLimit(spi)
            } else {
                Notice::HardLimit(spi)
            })
        }
        XfrmMessage::Mapping(message) => {
            let (id, map) = (message.map.id, message.map);
            let spi = control.pair_of(to_ip(&id.daddr, id.family), id.spi)?;
            Some(Notice::Mapping(spi, (to_ip(&map.new_saddr, id.family), map.new_sport).into()))
        }
        XfrmMessage::Acquire(message) => {
            let reqid = message.nlas.iter().find_map(|attribute| match attribute {
                XfrmAttrs::Template(templates) => Some(templates.first()?.reqid),
                _ => None,
            })?;
            let packet = message.acquire.selector;
            let [source, destination] =
                [packet.saddr, packet.daddr].map(|it| to_ip(&it, packet.family));
            Some(Notice::Acquire {
                trap: control.trap_of(reqid, source, destination)?,
                source,
                destination,
            })
        }
        _ => None,
    }
}
