//! Waits for an operator's approval.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use cygnet_pki::{ColonHex, Hash, Request};

use crate::notes::note;

/// Polls in a row that may fail for a passing cause.
const MAX_FAILED_POLLS: u32 = 5;
const MIN_PAUSE: Duration = Duration::from_secs(1);
/// A server's own wish is followed up to this.
const MAX_PAUSE: Duration = Duration::from_secs(86_400);

#[derive(Clone, Copy)]
pub struct Polling {
    interval: Duration,
    limit: Option<Duration>,
}

/// What one message has brought.
pub enum Poll<T> {
    Done(T),
    /// With the pause that the server asks for.
    Pending(Option<Duration>),
    /// The server could not be reached.
    Failed(anyhow::Error),
}

impl Polling {
    /// In seconds, as the flags have them; a `limit` of 0 is none.
    pub fn new(interval: u32, limit: u32) -> Self {
        let seconds = |count: u32| Duration::from_secs(count.into());
        Self { interval: seconds(interval), limit: (limit > 0).then(|| seconds(limit)) }
    }

    /// Calls `send` until it is done. `card` tells the request apart from others in the queue.
    pub fn run<T>(self, card: &str, mut send: impl FnMut() -> Result<Poll<T>>) -> Result<T> {
        let (began, mut is_pending, mut failures) = (Instant::now(), false, 0);
        loop {
            let wish = match send()? {
                Poll::Done(result) => return Ok(result),
                Poll::Failed(error) if !is_pending || failures == MAX_FAILED_POLLS => {
                    return Err(error);
                }
                Poll::Failed(error) => {
                    note(format_args!("warning: {error:#}"));
                    failures += 1;
                    None
                }
                Poll::Pending(wish) => {
                    if !std::mem::replace(&mut is_pending, true) {
                        note(format_args!(
                            "the request is pending; the CA's operator should see:\n{card}"
                        ));
                        note("you can interrupt this, and go on later with the same command");
                    }
                    failures = 0;
                    wish
                }
            };
            let waited = began.elapsed();
            let left = self.limit.map(|limit| limit.saturating_sub(waited));
            let pause = wish.unwrap_or(self.interval).clamp(MIN_PAUSE, MAX_PAUSE);
            // The last poll comes at the limit, unless the server has asked for more time.
            if left.is_some_and(|left| left.is_zero() || (wish.is_some() && left < pause)) {
                bail!(
                    "the request is still pending after {} s; go on later with the same command",
                    waited.as_secs()
                );
            }
            let pause = left.map_or(pause, |left| left.min(pause));
            note(format_args!(
                "waited {} s for approval; asking again in {:.0} s",
                waited.as_secs(),
                pause.as_secs_f64()
            ));
            thread::sleep(pause);
        }
    }

    /// The fingerprints of `request`. Older servers show only MD5.
    pub fn card(request: &Request) -> String {
        let [sha256, md5] = [Hash::Sha256, Hash::Md5].map(|hash| hash.digest(request.der()));
        format!(
            "  fingerprint (SHA-256): {}\n  fingerprint (MD5):     {}",
            ColonHex(&sha256),
            ColonHex(&md5)
        )
    }
}
