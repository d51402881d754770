//! `updown` scripts. They run one at a time, in order, and hold nothing else up.
//!
//! The command line comes from the configuration alone. All that a peer has a say in goes into the
//! environment.

use std::net::IpAddr;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};
use std::{env, io};

use cygnet_dataplane::Options;
use cygnet_ike::{ChildSa, SaId, TrafficSelector};
use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;

use super::sessions::Session;
use crate::config::Child;
use crate::limits::{MAX_QUEUED_SCRIPTS, UPDOWN_TIMEOUT};

/// A script, and "up" or "down".
type Run = (Script, &'static str);

type Variables = Vec<(String, String)>;

/// What a tunnel's script is told. It hears the same at the tunnel's end as at its start.
#[derive(Clone)]
pub(super) struct Script {
    command: String,
    common: Variables,
    own_address: IpAddr,
    local: Vec<TrafficSelector>,
    remote: Vec<TrafficSelector>,
}

impl Script {
    pub(super) fn new(
        sa: SaId,
        session: &Session,
        child: &Child,
        pair: &ChildSa,
        options: &Options,
        reqid: u32,
    ) -> Option<Self> {
        let (command, peer) = (child.updown.clone()?, &session.holder.as_ref()?.identity);
        let (own_address, mark) = (pair.path.local.ip(), |mark: cygnet_dataplane::Mark| {
            (mark.mask != 0).then(|| format!("{}/0x{:08x}", mark.value, mark.mask))
        });
        let if_id = |id: u32| (id != 0).then(|| id.to_string());
        let named = [
            ("VERSION", Some("1.1".into())),
            ("CONNECTION", Some(child.name().into())),
            (
                "INTERFACE",
                Some(crate::interfaces::with_address(own_address).unwrap_or("unknown".into())),
            ),
            ("REQID", Some(reqid.to_string())),
            ("PROTO", Some("esp".into())),
            ("UNIQUEID", Some(sa.to_string())),
            ("ME", Some(own_address.to_string())),
            ("MY_ID", Some(session.presentation.credentials.identity.to_string())),
            ("PEER", Some(pair.path.remote.ip().to_string())),
            ("PEER_ID", Some(peer.to_string())),
            (
                "XAUTH_ID",
                matches!(session.connection.remote.auth.value, crate::config::auth::Auth::Eap(..))
                    .then(|| peer.to_string()),
            ),
            ("MY_SOURCEIP", session.assigned.first().map(IpAddr::to_string)),
            ("PEER_SOURCEIP", session.leased.first().map(IpAddr::to_string)),
            ("MARK_IN", mark(options.mark_in)),
            ("MARK_OUT", mark(options.mark_out)),
            ("IF_ID_IN", if_id(options.if_id_in)),
            ("IF_ID_OUT", if_id(options.if_id_out)),
            ("UDP_ENC", pair.udp_encapsulation.then(|| pair.path.remote.port().to_string())),
            ("HOST_ACCESS", child.hostaccess.then(|| "1".into())),
        ];
        let mut common = Variables::from_iter(
            named.into_iter().filter_map(|(name, value)| Some((name.into(), value?))),
        );
        for (stem, addresses) in [
            ("MY_SOURCEIP", &session.assigned),
            ("PEER_SOURCEIP", &session.leased),
            ("DNS", &session.dns),
        ] {
            for version in [4, 6] {
                let of_version =
                    addresses.iter().filter(|address| address.is_ipv4() == (version == 4));
                common.extend(
                    (1..)
                        .zip(of_version)
                        .map(|(n, address)| (format!("{stem}{version}_{n}"), address.to_string())),
                );
            }
        }
        Some(Self {
            command,
            common,
            own_address,
            local: pair.local_selectors.clone(),
            remote: pair.remote_selectors.clone(),
        })
    }

    /// The variables of each run: one for each pair of subnets.
    fn runs(&self, direction: &str) -> impl Iterator<Item = Variables> {
        let subnets = |selectors: &[TrafficSelector]| {
            Vec::from_iter(
                selectors
                    .iter()
                    .flat_map(|&it| it.to_subnets().into_iter().map(move |subnet| (it, subnet))),
            )
        };
        let remote = subnets(&self.remote);
        let pairs = subnets(&self.local)
            .into_iter()
            .flat_map(move |ours| remote.clone().into_iter().map(move |theirs| (ours, theirs)));
        pairs.filter(|(ours, theirs)| ours.0.is_ipv4() == theirs.0.is_ipv4()).map(
            move |(ours, theirs)| {
                let scope = if ours.1 == self.own_address.into() { "host" } else { "client" };
                let suffix = if ours.0.is_ipv4() { "" } else { "-v6" };
                let mut variables = self.common.clone();
                variables.push(("VERB".into(), format!("{direction}-{scope}{suffix}")));
                for (side, (selector, subnet)) in [("MY", ours), ("PEER", theirs)] {
                    variables.push((format!("{side}_CLIENT"), subnet.to_string()));
                    variables.push((format!("{side}_PROTOCOL"), selector.protocol().to_string()));
                    variables.push((format!("{side}_PORT"), port(&selector, side == "MY")));
                }
                variables
            },
        )
    }
}

/// Dropping it waits for the scripts that are due.
pub(super) struct Runner {
    worker: Option<(mpsc::Sender<Run>, JoinHandle<()>)>,
    waiting: Arc<AtomicUsize>,
}

impl Runner {
    pub(super) fn start() -> io::Result<Self> {
        let (sender, due) = mpsc::channel::<(Script, &str)>();
        let waiting = Arc::new(AtomicUsize::new(0));
        let count = waiting.clone();
        let thread = thread::Builder::new().name("updown".into()).spawn(move || {
            for (script, direction) in due {
                for variables in script.runs(direction) {
                    if let Err(why) = execute(&script.command, variables) {
                        tracing::warn!("updown = {} failed for {direction}: {why}", script.command);
                    }
                }
                count.fetch_sub(1, Ordering::Relaxed);
            }
        })?;
        Ok(Self { worker: Some((sender, thread)), waiting })
    }

    pub(super) fn is_backed_up(&self) -> bool {
        self.waiting.load(Ordering::Relaxed) >= MAX_QUEUED_SCRIPTS
    }

    /// `direction` is "up" or "down".
    pub(super) fn run(&self, script: &Script, direction: &'static str) {
        self.waiting.fetch_add(1, Ordering::Relaxed);
        if self
            .worker
            .as_ref()
            .is_none_or(|(sender, _)| sender.send((script.clone(), direction)).is_err())
        {
            tracing::error!("updown scripts no longer run; restart cygnetd");
        }
    }
}

impl Drop for Runner {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.worker.take() {
            drop(sender);
            // A panic of the thread has been printed already.
            let _ = thread.join();
        }
    }
}

fn execute(command: &str, variables: Variables) -> io::Result<()> {
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", command]).stdin(Stdio::null()).process_group(0).env_clear();
    shell.envs(env::var_os("PATH").map(|path| ("PATH", path)));
    let mut child = shell
        .envs(variables.into_iter().map(|(name, value)| (format!("PLUTO_{name}"), value)))
        .spawn()?;
    let deadline = Instant::now() + UPDOWN_TIMEOUT;
    loop {
        match child.try_wait()? {
            Some(status) if status.success() => return Ok(()),
            Some(status) => return Err(io::Error::other(status.to_string())),
            None if Instant::now() < deadline => thread::sleep(Duration::from_millis(2)),
            None => {
                killpg(Pid::from_raw(child.id().cast_signed()), Signal::SIGKILL)?;
                child.wait()?;
                return Err(io::Error::other(format!("it took more than {UPDOWN_TIMEOUT:?}")));
            }
        }
    }
}

/// 0 is any. With ICMP, our side has the type and the peer's the code.
fn port(selector: &TrafficSelector, is_ours: bool) -> String {
    match (selector.ports().into_inner(), selector.protocol()) {
        ((0, u16::MAX) | (u16::MAX, 0), _) => "0".into(),
        ((first, _), 1 | 58) => first.to_be_bytes()[usize::from(!is_ours)].to_string(),
        ((first, last), _) if first == last => first.to_string(),
        ((first, last), _) => format!("{first}:{last}"),
    }
}
