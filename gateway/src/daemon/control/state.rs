//! The daemon itself, its pools and its refusals, as VICI tells of them.

use cygnet_pki::Time;
use cygnet_vici::Message;
use nix::sys::utsname::uname;

use super::commands::is_set;
use crate::config::RangeArithmetic;
use crate::daemon::Gateway;
use crate::daemon::remote::{Fault, Remote};
use crate::one_line::Brief;

pub(super) fn version() -> Message {
    let ours = Message::new().with("daemon", "cygnetd").with("version", env!("CARGO_PKG_VERSION"));
    let Ok(system) = uname() else { return ours };
    ours.with("sysname", system.sysname().display())
        .with("release", system.release().display())
        .with("machine", system.machine().display())
}

pub(super) async fn pools(remote: &Remote, arguments: &Message) -> Result<Message, Fault> {
    let (name, lists_leases) =
        (arguments.text("name").map(String::from), is_set(arguments, "leases"));
    let pools = remote.call(move |gateway, _| {
        let named = gateway
            .config
            .pools
            .by_name
            .iter()
            .filter(|pool| name.as_ref().is_none_or(|it| *it == pool.name));
        Vec::from_iter(named.map(|pool| {
            let leases = lists_leases.then(|| {
                Vec::from_iter(
                    gateway
                        .leases
                        .given(&pool.name)
                        .map(|(address, holder, is_used)| (address, holder.clone(), is_used)),
                )
            });
            (pool.clone(), gateway.leases.count(&pool.name), leases)
        }))
    });
    let described = pools.await?.into_iter().map(|(pool, [online, offline], leases)| {
        let figures = Message::new()
            .with("base", pool.range.first())
            .with("size", pool.range.span().saturating_add(1))
            .with("online", online)
            .with("offline", offline);
        let Some(mut leases) = leases else { return (pool.name.clone(), figures) };
        leases.sort_by_key(|(address, ..)| *address);
        let leases = leases.into_iter().enumerate().map(|(number, (address, holder, is_used))| {
            (
                number.to_string(),
                Message::new()
                    .with("address", address)
                    .with("identity", Brief(&holder.identity))
                    .with("status", if is_used { "online" } else { "offline" }),
            )
        });
        (pool.name.clone(), figures.with_section("leases", leases.collect()))
    });
    Ok(described.collect())
}

impl Gateway {
    /// All of our jobs count as being of medium priority.
    pub(super) fn stats(&self) -> Message {
        let seconds = self.census.since.elapsed().unwrap_or_default().as_secs();
        let (size, unit) = [(86_400, "days"), (3600, "hours"), (60, "minutes")]
            .into_iter()
            .find(|(size, _)| seconds > 2 * size)
            .unwrap_or((1, "seconds"));
        let since = jiff::ZonedDateTime::try_from(self.census.since)
            .map(|it| it.strftime("%b %d %T %Y").to_string());
        let by_priority = |medium: usize| {
            Message::new().with("critical", 0).with("high", 0).with("medium", medium).with("low", 0)
        };
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        let active = self.jobs.len().min(threads);
        let half_open = self.endpoint.half_open_count();
        Message::new()
            .with_section(
                "uptime",
                Message::new()
                    .with("running", format!("{} {unit}", seconds / size))
                    .with_some("since", since.ok()),
            )
            .with_section(
                "workers",
                Message::new()
                    .with("total", threads)
                    .with("idle", threads - active)
                    .with_section("active", by_priority(active)),
            )
            .with_section("queues", by_priority(self.jobs.len() - active))
            .with("scheduled", self.chores.len() + self.deferred.len())
            .with_section(
                "ikesas",
                Message::new()
                    .with("total", self.sessions.len() + half_open)
                    .with("half-open", half_open),
            )
            .with_list("plugins", [self.plane.name()])
            .with("config", self.config.sources.file.display())
            .with("pid", std::process::id())
            .with_list("listening", self.transport.addresses())
    }

    /// They are kept for the whole daemon, which has the empty name.
    pub(super) fn counters(&self) -> Message {
        let census = &self.census;
        let all = Message::new()
            .with("established-out", census.handshakes[0])
            .with("established-in", census.handshakes[1]);
        let causes = [("refused", &census.refusals), ("ejected", &census.ejections)]
            .into_iter()
            .flat_map(|(verb, counts)| counts.iter().map(move |it| (verb, it)));
        let all = causes
            .fold(all, |all, (verb, (label, count))| all.with(format!("{verb}-{label}"), count));
        super::client::success().with_section("counters", Message::new().with_section("", all))
    }

    pub(super) fn describe_refusals(&self) -> Vec<Message> {
        let described = self.census.recent.iter().map(|it| {
            Message::new()
                .with("time", Time::from(it.time).unix())
                .with("address", it.address)
                .with("id", &it.identity)
                .with("kind", it.label)
                .with("reason", &it.reason)
        });
        described.collect()
    }
}
