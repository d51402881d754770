//! Keeps one client from taking all of a server's connections.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::net::IpAddr;
use std::sync::{Arc, Mutex, PoisonError};

use cygnet_pki::address::network_of;

/// So many places for each address, or IPv6 /64.
#[derive(Clone)]
pub struct Quota {
    each: usize,
    taken: Arc<Mutex<HashMap<IpAddr, usize>>>,
}

/// It is given back on drop.
pub struct Place(Quota, IpAddr);

impl Quota {
    pub fn new(each: usize) -> Self {
        Self { each, taken: Arc::default() }
    }

    pub fn take(&self, address: IpAddr) -> Option<Place> {
        let (network, mut taken) =
            (network_of(address), self.taken.lock().unwrap_or_else(PoisonError::into_inner));
        let count = taken.entry(network).or_default();
        (*count < self.each).then(|| {
            *count += 1;
            Place(self.clone(), network)
        })
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        let mut taken = self.0.taken.lock().unwrap_or_else(PoisonError::into_inner);
        let Entry::Occupied(mut count) = taken.entry(self.1) else { return };
        *count.get_mut() -= 1;
        if *count.get() == 0 {
            count.remove();
        }
    }
}
