//! Follows the CRL at one URI.

mod shelf;

use std::time::{Duration, Instant};

use cygnet_net::Limits;
use cygnet_pki::{Bundle, Crl, Link, Time, Unchecked};

pub(crate) use self::shelf::Shelf;
pub use self::shelf::supersedes;
use crate::checker::Shared;
use crate::download::{self, Order, Shown, Version};
use crate::limits::{MAX_BACK_OFF, MAX_CONDITIONAL_AGE, MIN_PAUSE, MIN_PAUSE_WITH_PUSH};
use crate::source::{Held, Target};
use crate::upkeep::{Attempt, Failure, pause_before};
use crate::{Settings, blocking, disk, now};

const LDAP_ATTRIBUTES: [&str; 3] = [
    "certificateRevocationList;binary",
    "deltaRevocationList;binary",
    "authorityRevocationList;binary",
];

/// Whether `crl` is in the last tenth of its life, by when its successor should be out.
pub fn expires_soon(crl: &Crl, now: Time) -> bool {
    crl.next_update().is_some_and(|due| {
        now <= due && (due.unix() - now.unix()) * 10 <= due.unix() - crl.this_update().unix()
    })
}

/// RFC 5280 §5.2.6: only a complete CRL says where its deltas are.
pub(crate) fn delta_uris(crl: &Crl) -> impl Iterator<Item = &str> {
    let points = crl.freshest_crl().iter().filter(|_| crl.base_number().is_none());
    points.flat_map(|point| point.uris())
}

#[derive(Default)]
pub(crate) struct Follower {
    last: Option<Seen>,
    /// The pause that the next request is to spend at the server, in place of here.
    wait: Duration,
    /// The expiry that has been warned of.
    warned: Option<Time>,
}

/// A download that need not be repeated while it is unchanged.
struct Seen {
    version: Version,
    verdict: Result<(), String>,
    until: Instant,
}

impl Follower {
    pub(crate) async fn attempt(
        &mut self,
        settings: &Settings,
        uri: &str,
        link: Link,
        shelf: &mut Shelf,
        is_awaited: bool,
    ) -> Attempt {
        if is_awaited {
            self.wait = Duration::ZERO;
        }
        let began = Instant::now();
        let updated = self.update(settings, uri, link, shelf).await;
        let interval = if download::is_file(uri) { MIN_PAUSE } else { settings.crl_refresh };
        let lapses = updated.and_then(|()| self.check_dates(uri, shelf)).map_err(|failure| {
            let why = format!("no current CRL from {}: {}", Shown(uri), failure.why);
            Failure { why, longest_pause: failure.longest_pause.min(interval) }
        })?;
        let pause = pause_before(lapses, now(), interval).max(MIN_PAUSE);
        if !self.last.as_ref().is_some_and(|seen| seen.version.can_wait()) {
            return Ok(pause);
        }
        self.wait = pause;
        Ok(MIN_PAUSE_WITH_PUSH.saturating_sub(began.elapsed()))
    }

    async fn update(
        &mut self,
        settings: &Settings,
        uri: &str,
        link: Link,
        shelf: &mut Shelf,
    ) -> Result<(), Failure> {
        self.last.take_if(|seen| seen.until < Instant::now());
        let order = Order {
            uri,
            tls: &cygnet_net::tls::Tls::for_downloads(link.cas(), link.allows_legacy()),
            limits: Limits { timeout: settings.timeout, max_bytes: settings.max_crl_bytes },
            attributes: &LDAP_ATTRIBUTES,
            wait: std::mem::take(&mut self.wait),
            known: self.last.as_ref().map(|seen| &seen.version),
        };
        let Some(download) = order.fetch().await? else {
            let verdict = self.last.as_ref().map_or(Ok(()), |seen| seen.verdict.clone());
            return verdict.map_err(Failure::of_content);
        };
        let (mut copy, shown) = (shelf.clone(), Shown(uri).to_string());
        let work = move || (absorb(download.files, &link, &mut copy, &shown), copy);
        let failed = || (Err("reading it failed".into()), shelf.clone());
        let (verdict, filled) = blocking(work).await.unwrap_or_else(failed);
        *shelf = filled;
        // What was refused may be accepted once its signer is installed.
        let until =
            Instant::now() + if verdict.is_ok() { MAX_CONDITIONAL_AGE } else { MAX_BACK_OFF };
        self.last =
            download.version.map(|version| Seen { version, verdict: verdict.clone(), until });
        verdict.map_err(Failure::of_content)
    }

    /// When the last of the CRLs expires.
    fn check_dates(&mut self, uri: &str, shelf: &Shelf) -> Result<Option<Time>, Failure> {
        let last = shelf.iter().max_by_key(|crl| crl.next_update().unwrap_or(Time::MAX));
        let Some((crl, due)) = last.and_then(|crl| Some((crl, crl.next_update()?))) else {
            return Ok(None);
        };
        if due < now() {
            return Err(Failure::of_transport(Unchecked::Expired(due).to_string()));
        }
        if expires_soon(crl, now()) && self.warned.replace(due) != Some(due) {
            tracing::warn!(
                "the CRL from \"{}\" at {} expires on {due}, and revocation = strict and ifuri \
                 will then refuse its peers; publish a new one",
                crl.issuer(),
                Shown(uri)
            );
        }
        Ok(Some(due))
    }
}

/// One usable CRL is enough, since a file may hold those of other CAs too.
fn absorb(files: Vec<Vec<u8>>, link: &Link, shelf: &mut Shelf, origin: &str) -> Result<(), String> {
    let mut verdict = Err(String::new());
    for file in files {
        let crls = Bundle::decode_public(origin, file).and_then(Bundle::crls);
        let crls = crls.map_err(|error| error.cause.to_string());
        for crl in crls.map_or_else(|why| vec![Err(why)], |all| all.into_iter().map(Ok).collect()) {
            let taken = crl.and_then(|crl| take(crl, link, shelf, origin));
            verdict = verdict.or(taken);
        }
    }
    verdict
}

fn take(crl: Crl, link: &Link, shelf: &mut Shelf, origin: &str) -> Result<(), String> {
    if shelf.iter().any(|held| *held == crl) {
        return Ok(());
    }
    let signer = link.crl_signer(&crl, now()).map_err(|why| why.to_string())?;
    shelf.offer(crl.clone(), signer.public_key(), now())?;
    crl.build_index();
    tracing::info!("new from {origin}: {}", describe(&crl));
    Ok(())
}

pub(crate) fn describe(crl: &Crl) -> String {
    let kind = if crl.base_number().is_some() { "delta CRL" } else { "CRL" };
    let (issuer, date, count) = (crl.issuer(), crl.this_update(), crl.entry_count());
    format!("the {kind} of \"{issuer}\" dated {date} (entries: {count})")
}

pub(crate) async fn load(shared: &Shared, target: &Target, link: Link) -> Held {
    let Some(path) = disk::path_of(&shared.settings, target) else { return Held::default() };
    let read = move || {
        let (mut crls, origin) = (Shelf::default(), path.display().to_string());
        let stored = path.exists().then(|| Bundle::open(&path).and_then(Bundle::crls)).transpose();
        let stored = stored.inspect_err(|error| disk::warn_of_damage(&path, &error.cause));
        for crl in stored.into_iter().flatten().flatten() {
            if let Err(why) = take(crl, &link, &mut crls, &origin) {
                disk::warn_of_damage(&path, &why);
            }
        }
        Held { crls, ..Held::default() }
    };
    blocking(read).await.unwrap_or_default()
}

pub(crate) async fn store(shared: &Shared, target: &Target, shelf: &Shelf) {
    if let Some(path) = disk::path_of(&shared.settings, target) {
        let shelf = shelf.clone();
        blocking(move || disk::write(&path, &Vec::from_iter(shelf.iter().map(Crl::der)))).await;
    }
}
