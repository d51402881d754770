//! Who may begin a handshake: cookies and half-open limits (RFC 7296 §2.6, RFC 8019).

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::net::{IpAddr, Ipv6Addr};
use std::time::Instant;

use aws_lc_rs::{constant_time, hmac};
use cygnet_pki::address::network_of;

use crate::context::Context;
use crate::crypto::keys::prf;
use crate::limits::COOKIE_PERIOD;
use crate::{Failure, Prf};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Source(IpAddr);

impl From<IpAddr> for Source {
    fn from(address: IpAddr) -> Self {
        Self(network_of(address))
    }
}

impl Source {
    /// The /48 that one IPv6 site has, under a key that no /64 has.
    fn site(self) -> Option<Self> {
        let IpAddr::V6(address) = self.0 else { return None };
        Some(Self(Ipv6Addr::from_bits(address.to_bits() >> 80 << 80 | 1).into()))
    }

    fn with_site(self) -> impl Iterator<Item = Self> {
        self.site().into_iter().chain([self])
    }
}

#[derive(Default)]
pub(crate) struct Gate {
    total: usize,
    by_source: HashMap<Source, usize>,
    secrets: Option<Secrets>,
}

struct Secrets {
    /// The newer first.
    keys: [[u8; 32]; 2],
    changed_at: Instant,
}

pub(crate) enum Verdict {
    Enter,
    /// It must first show, with this cookie, that it receives at its address.
    Prove(Vec<u8>),
    Drop(Failure),
}

impl Gate {
    pub(crate) fn half_open(&self) -> usize {
        self.total
    }

    pub(crate) fn count_in(&mut self, source: Source) {
        self.total += 1;
        source.with_site().for_each(|key| *self.by_source.entry(key).or_default() += 1);
    }

    pub(crate) fn count_out(&mut self, source: Source) {
        self.total -= 1;
        for key in source.with_site() {
            let Entry::Occupied(mut held) = self.by_source.entry(key) else { continue };
            *held.get_mut() -= 1;
            if *held.get() == 0 {
                held.remove();
            }
        }
    }

    /// `request` is what a cookie is bound to: the address, the SPI and the nonce.
    pub(crate) fn judge(
        &mut self,
        cx: &mut Context,
        now: Instant,
        source: Source,
        request: &[u8],
        cookie: Option<&[u8]>,
    ) -> Verdict {
        let held = self.by_source.get(&source).copied().unwrap_or(0);
        let config = &cx.config;
        // Under pressure each source gets less, so that it takes many to fill the rest.
        let is_crowded = self.total >= config.max_half_open / 2;
        let share = match config.max_half_open_per_source {
            share if is_crowded => share.min(config.cookie_threshold_per_source.saturating_add(1)),
            share => share,
        };
        if self.total >= config.max_half_open {
            return Verdict::Drop(Failure::TooManyHalfOpen(self.total));
        }
        if held >= share {
            return Verdict::Drop(Failure::TooManyFromSource(held));
        }
        let of_site =
            source.site().and_then(|site| self.by_source.get(&site)).copied().unwrap_or(0);
        if is_crowded && of_site >= config.max_half_open_per_source {
            return Verdict::Drop(Failure::TooManyFromSource(of_site));
        }
        if self.total < config.cookie_threshold && held < config.cookie_threshold_per_source {
            return Verdict::Enter;
        }
        let keys = self.keys(cx, now);
        let is_right = |key: &[u8; 32], cookie| {
            constant_time::verify_slices_are_equal(bake(key, request).as_ref(), cookie).is_ok()
        };
        match cookie.is_some_and(|cookie| keys.iter().any(|key| is_right(key, cookie))) {
            true => Verdict::Enter,
            false => Verdict::Prove(bake(&keys[0], request).as_ref().into()),
        }
    }

    fn keys(&mut self, cx: &mut Context, now: Instant) -> [[u8; 32]; 2] {
        let age = |secrets: &Secrets| now.saturating_duration_since(secrets.changed_at);
        let (previous, changed_at) = match &self.secrets {
            Some(secrets) if age(secrets) < COOKIE_PERIOD => return secrets.keys,
            // A late change counts from when it was due, or the old key would last longer.
            Some(secrets) if age(secrets) < 2 * COOKIE_PERIOD => {
                (secrets.keys[0], secrets.changed_at + COOKIE_PERIOD)
            }
            _ => (cx.random_array(), now),
        };
        self.secrets.insert(Secrets { keys: [cx.random_array(), previous], changed_at }).keys
    }
}

fn bake(key: &[u8], request: &[u8]) -> hmac::Tag {
    prf(Prf::HmacSha256, key, request)
}
