//! Whether a certificate would get in, by the code that judges a login.

use std::io;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::SystemTime;

use cygnet_ike::{IKE_PORT, Method, Path};
use cygnet_pki::{Certificate, Identity};
use cygnet_revocation::{Checker, Inquiry, Settings};
use cygnet_vici::Message;

use super::client::{Client, Stop, success};
use crate::admission::{Admitted, Applicant, Court, Halt, Refusal};
use crate::config::auth::Auth;
use crate::config::{Config, Host};
use crate::daemon::journal;
use crate::daemon::remote::{Fault, on_own_thread};
use crate::interfaces::routed_source;
use crate::one_line::{Brief, OneLine};

/// Answers the `explain` command of the control socket without a daemon. It fetches what a login
/// would, and must not be called from asynchronous code.
pub fn explain(
    config: &Config,
    settings: Settings,
    arguments: &Message,
) -> Result<Message, String> {
    let (checker, _) = Checker::start(settings).map_err(|error| error.to_string())?;
    answer(config, &checker.login(), arguments)
}

impl Client {
    pub(super) async fn explain(&mut self, arguments: Message) -> Result<Message, Stop> {
        let (config, inquiry): (Arc<Config>, _) = self
            .remote
            .call(|gateway, _| (gateway.config.clone(), gateway.checker.login()))
            .await?;
        Ok(on_own_thread(move || answer(&config, &inquiry, &arguments)).await??)
    }
}

/// Without an `id`, each name in the certificate is tried.
fn answer(config: &Config, inquiry: &Inquiry, arguments: &Message) -> Result<Message, Fault> {
    let certificates = arguments
        .list("certs")
        .iter()
        .map(|der| Certificate::from_der(der).map_err(|error| error.to_string()));
    let certificates = certificates.collect::<Result<Vec<_>, _>>()?;
    let leaf = certificates.first().ok_or("\"certs\" is missing")?;
    let identities = match arguments.text("id") {
        Some(id) => vec![id.parse::<Identity>().map_err(|error| error.to_string())?],
        None => leaf.identities().collect(),
    };
    let (path, mut verdicts) = (path(arguments)?, Vec::new());
    let takes_tls = config.connections.iter().any(|it| matches!(&it.remote.auth.value, Auth::Eap(methods, _) if methods.contains(&cygnet_eap::Method::Tls)));
    let takes_signature =
        config.connections.iter().any(|it| matches!(it.remote.auth.value, Auth::Signature(_)));
    for identity in &identities {
        let signing = Applicant {
            path,
            attribute_certificates: arguments.list("acerts"),
            ..Applicant::new(identity, &certificates)
        };
        let in_eap = Applicant {
            method: Some(Method::Eap),
            eap_method: Some(cygnet_eap::Method::Tls),
            eap_identity: Some(identity),
            ..signing
        };
        for (method, applicant, _) in
            [("pubkey", signing, takes_signature || !takes_tls), ("eap-tls", in_eap, takes_tls)]
                .into_iter()
                .filter(|it| it.2)
        {
            let verdict = Message::new()
                .with("id", Brief(identity))
                .with("id-type", identity.kind())
                .with("method", method);
            verdicts.push(describe(
                verdict,
                judge(config, inquiry, &applicant).map_err(|error| error.to_string())?,
                path,
            ));
        }
    }
    Ok(success().with_section(
        "verdicts",
        verdicts.into_iter().enumerate().map(|(number, it)| (number.to_string(), it)).collect(),
    ))
}

fn judge(
    config: &Config,
    inquiry: &Inquiry,
    applicant: &Applicant<'_>,
) -> io::Result<Result<Admitted, Refusal>> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build()?;
    loop {
        match (Court { config, inquiry, now: SystemTime::now().into() }).admit(applicant) {
            Ok(admitted) => return Ok(Ok(admitted)),
            Err(Halt::Refused(refusal)) => return Ok(Err(refusal)),
            Err(Halt::Pending(pending)) => runtime.block_on(pending.wait()),
        }
    }
}

fn describe(verdict: Message, outcome: Result<Admitted, Refusal>, path: Option<Path>) -> Message {
    match outcome {
        Ok(Admitted { connection, proof, .. }) => {
            let hosts = &connection.remote_hosts;
            let limit = (path.is_none() && !hosts.value.contains(&Host::Any))
                .then(|| format!("it must come from one of the remote addresses ({})", hosts.at));
            let notes = limit.into_iter().chain(proof.chain().and_then(journal::unchecked));
            verdict
                .with("admitted", "yes")
                .with("connection", &connection.name)
                .with("at", &connection.at)
                .with_list("notes", notes)
        }
        Err(refusal) => {
            let misfits =
                if let Refusal::NoConnection(misfits, _) = &refusal { &misfits[..] } else { &[] };
            let rules = misfits.iter().enumerate().map(|(number, it)| {
                (
                    number.to_string(),
                    Message::new()
                        .with("connection", &it.connection)
                        .with("at", &it.at)
                        .with("reason", OneLine(it)),
                )
            });
            verdict
                .with("admitted", "no")
                .with("kind", refusal.label())
                .with("reason", OneLine(&refusal))
                .with_section("rules", rules.collect())
        }
    }
}

/// Without `to`, the peer reaches the address that this host has on the way to it.
fn path(arguments: &Message) -> Result<Option<Path>, Fault> {
    let address = |key| {
        arguments
            .text(key)
            .map(|it| it.parse::<IpAddr>().map_err(|_| format!("\"{it}\" is no IP address")))
            .transpose()
    };
    let Some(remote) = address("from")? else { return Ok(None) };
    let routed = || routed_source((remote, IKE_PORT).into()).map(|local| local.ip());
    let local = address("to")?.map_or_else(routed, Ok).map_err(|error| {
        format!("there is no way to {remote} ({error}); give our address with --to")
    })?;
    Ok(Some(Path { local: (local, IKE_PORT).into(), remote: (remote, IKE_PORT).into() }))
}
