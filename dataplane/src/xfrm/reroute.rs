//! A thread that has our routes follow the host's. Each names a device and a router, and the kernel
//! deletes it when its link goes down.

use std::io;
use std::os::fd::AsFd;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use nix::libc;
use rtnetlink::packet_core::NetlinkPayload;
use rtnetlink::packet_route::RouteNetlinkMessage;
use rtnetlink::sys::protocols::NETLINK_ROUTE;

use super::control::Control;
use crate::netlink::Connection;
use crate::routing::is_about_our_table;
use crate::worker::Worker;

/// Where routes change all the time, it rests this many times as long as it has worked.
const REST: u32 = 10;

pub(super) fn start(control: Arc<Mutex<Control>>) -> io::Result<Worker> {
    let news = Connection::open(NETLINK_ROUTE)?;
    for group in [libc::RTNLGRP_IPV4_ROUTE, libc::RTNLGRP_IPV6_ROUTE] {
        news.0.add_membership(group)?;
    }
    news.0.set_non_blocking(true)?;
    Worker::start("routes", move |leash| {
        let lock = || control.lock().unwrap_or_else(PoisonError::into_inner);
        while leash.wait_to_read(news.0.as_fd()).unwrap_or(false) {
            if drain(&news) {
                let (began, owners) = (Instant::now(), lock().route_owners());
                owners.into_iter().for_each(|owner| lock().reroute(owner));
                leash.rest(began.elapsed() * REST);
            }
        }
    })
}

/// Whether another table has changed, or may have.
fn drain(news: &Connection) -> bool {
    let is_foreign = |it: &NetlinkPayload<RouteNetlinkMessage>| matches!(it, NetlinkPayload::InnerMessage(message) if !is_about_our_table(message));
    let mut has_changed = false;
    loop {
        match news.receive() {
            Ok(payloads) => has_changed |= payloads.iter().any(is_foreign),
            Err(error) => return has_changed || error.kind() != io::ErrorKind::WouldBlock,
        }
    }
}
