//! Which command does what.

use cygnet_vici::Message;

use super::client::{Client, Stop, success};
use super::{algorithms, connections, credentials, state};
use crate::config::{Edit, Part};
use crate::daemon::remote::Fault;

impl Client {
    pub(super) async fn run(&mut self, command: &str, arguments: Message) -> Result<Message, Stop> {
        let remote = self.remote.clone();
        Ok(match command {
            "version" => state::version(),
            "stats" => remote.call(|gateway, _| gateway.stats()).await?,
            "get-counters" => remote.call(|gateway, _| gateway.counters()).await?,
            "get-algorithms" => algorithms::all(),
            "get-pools" => state::pools(&remote, &arguments).await?,
            "get-conns" => self.names(Part::Connections, "conns").await?,
            "get-authorities" => self.names(Part::Authorities, "authorities").await?,
            "get-shared" => self.shared_ids().await?,
            "get-keys" => credentials::key_ids(&*remote.config().await?),

            "list-sas" => self.list_sas(&arguments).await?,
            "list-conns" => {
                self.list(
                    "list-conn",
                    connections::all(&*remote.config().await?, arguments.text("ike")),
                )
                .await?
            }
            "list-authorities" => {
                self.list(
                    "list-authority",
                    credentials::authorities(&*remote.config().await?, arguments.text("name")),
                )
                .await?
            }
            "list-certs" => {
                self.list("list-cert", credentials::certificates(&remote, &arguments).await?)
                    .await?
            }
            "list-policies" => {
                self.list(
                    "list-policy",
                    remote.call(move |gateway, _| gateway.describe_policies(&arguments)).await?,
                )
                .await?
            }
            "list-statuses" => {
                self.list("list-status", credentials::statuses(&remote).await?).await?
            }
            "list-refusals" => {
                self.list(
                    "list-refusal",
                    remote.call(|gateway, _| gateway.describe_refusals()).await?,
                )
                .await?
            }

            "load-conn" => self.load(Part::Connections, &arguments).await?,
            "load-pool" => self.load(Part::Pools, &arguments).await?,
            "load-authority" => self.load(Part::Authorities, &arguments).await?,
            "load-cert" => self.load_certificate(&arguments).await?,
            "load-key" => self.load_key(&arguments).await?,
            "load-token" => self.load_token(&arguments).await?,
            "load-shared" => self.load_shared(&arguments).await?,
            "unload-conn" => self.unload(Part::Connections, required(&arguments, "name")?).await?,
            "unload-pool" => self.unload(Part::Pools, required(&arguments, "name")?).await?,
            "unload-authority" => {
                self.unload(Part::Authorities, required(&arguments, "name")?).await?
            }
            "unload-shared" => self.unload_shared(required(&arguments, "id")?).await?,
            "unload-key" => self.unload_key(required(&arguments, "id")?).await?,
            "clear-creds" => self.edit(Edit::Clear).await?,
            "reload-settings" => self.edit(Edit::Settings).await?,
            "reread" => self.reread().await?,
            "reload" => self.edit(Edit::Reload).await?,

            "initiate" => self.initiate(arguments).await?,
            "terminate" => self.terminate(&arguments).await?,
            "rekey" => self.rekey(&arguments).await?,
            "install" => remote.call(move |gateway, _| gateway.install(&arguments)).await??,
            "uninstall" => remote.call(move |gateway, _| gateway.uninstall(&arguments)).await??,
            "flush-certs" => {
                remote.call(move |gateway, _| gateway.flush_cache(arguments.text("type"))).await??
            }
            "explain" => self.explain(arguments).await?,
            "shutdown" => {
                remote.shutdown.notify_one();
                success()
            }
            _ => return Err(Stop::Unknown),
        })
    }

    async fn list(&mut self, event: &str, items: Vec<Message>) -> Result<Message, Stop> {
        self.stream(event, items).await?;
        Ok(Message::new())
    }
}

pub(super) fn required<'a>(arguments: &'a Message, name: &str) -> Result<&'a str, Fault> {
    arguments.text(name).ok_or_else(|| format!("\"{name}\" is missing"))
}

pub(super) fn is_set(arguments: &Message, name: &str) -> bool {
    arguments.text(name).and_then(crate::config::flag) == Some(true)
}

pub(super) fn number<T: std::str::FromStr>(
    arguments: &Message,
    name: &str,
) -> Result<Option<T>, Fault> {
    let parse = |bytes| {
        str::from_utf8(bytes)
            .ok()
            .and_then(|it| it.parse().ok())
            .ok_or_else(|| format!("\"{name}\" must be a number"))
    };
    arguments.bytes(name).map(parse).transpose()
}
