//! `ipsec loadtest`: many clients, each with a certificate of its own, against one gateway.

mod arguments;
mod clients;
mod crowd;
mod summary;
mod wire;

use std::io::Write;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::Result;
use cygnet::notes::note;
use indicatif::{ProgressBar, ProgressStyle};

pub(crate) use self::arguments::Test;
use self::clients::Clients;
use self::crowd::Crowd;
use self::wire::Wire;

/// SAs that are deleted at once, so that the gateway's queue does not overflow.
const DELETIONS_AT_ONCE: usize = 128;
/// How long a gateway may be silent about deletions before it is left to find out by itself.
const FAREWELL_PATIENCE: Duration = Duration::from_secs(7);

impl Test {
    /// It succeeds if every client gets in.
    pub(crate) fn run(&self, out: &mut dyn Write) -> Result<ExitCode> {
        let clients = Clients::new(self)?;
        let mut crowd = Crowd::new(self, clients, Wire::towards(self.gateway()?)?)?;
        let outcome = self.visit(&mut crowd, out);
        leave(&mut crowd)?;
        outcome
    }

    fn visit(&self, crowd: &mut Crowd, out: &mut dyn Write) -> Result<ExitCode> {
        self.log_in(crowd)?;
        crowd.clients.finish()?;
        crowd.summary.print(self.json, out)?;
        out.flush()?;
        let until = Instant::now() + self.hold.unwrap_or_default();
        while Instant::now() < until && !crowd.is_interrupted() && crowd.connected() > 0 {
            crowd.step(until)?;
            crowd.departures.drain(..).for_each(note);
        }
        Ok(if crowd.summary.is_complete() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }

    fn log_in(&self, crowd: &mut Crowd) -> Result<()> {
        let bar = ProgressBar::new(self.count.into());
        bar.set_style(ProgressStyle::with_template(
            "{wide_bar} {pos}/{len}, {per_sec:0}, {eta} left",
        )?);
        let (start, mut begun) = (Instant::now(), 0);
        let end = start + self.time;
        loop {
            let now = Instant::now();
            if now >= end
                || crowd.is_interrupted()
                || (begun == self.count && crowd.under_way() == 0)
            {
                break;
            }
            let due = start + Duration::from_secs(begun.into()) / self.rate;
            let has_room = begun < self.count && crowd.under_way() < self.parallel.into();
            if has_room && due <= now {
                crowd.begin(u64::from(self.first) + u64::from(begun))?;
                begun += 1;
            }
            crowd.step(if has_room { due.min(end) } else { end })?;
            bar.set_position(u64::from(begun) - crowd.under_way() as u64);
        }
        bar.finish_and_clear();
        crowd.abandon_logins(if crowd.is_interrupted() {
            "interrupted"
        } else {
            "the time was up"
        })?;
        crowd.summary.close(self.count, start.elapsed());
        Ok(())
    }
}

/// A second interrupt cuts it short.
fn leave(crowd: &mut Crowd) -> Result<()> {
    let (interrupts, mut heard_at) = (crowd.interrupts(), Instant::now());
    let mut unanswered = 0;
    while crowd.connected() > 0 || unanswered > 0 || crowd.awaits_response() {
        if crowd.interrupts() > interrupts || heard_at.elapsed() >= FAREWELL_PATIENCE {
            note(
                "the gateway has not confirmed every deletion, and may hold SAs until they time out",
            );
            break;
        }
        unanswered += crowd.delete(DELETIONS_AT_ONCE - unanswered);
        let heard = crowd.step(heard_at + FAREWELL_PATIENCE)?;
        if heard > 0 {
            (unanswered, heard_at) = (unanswered.saturating_sub(heard), Instant::now());
        }
    }
    Ok(())
}
