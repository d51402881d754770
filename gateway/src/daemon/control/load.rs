//! The commands that change the configuration.

use std::sync::Arc;

use base64::Engine;
use cygnet_pki::{Bundle, Credential, Hash, Kind, Signer, parse_hex};
use cygnet_vici::{Message, Value};

use super::client::{Client, success};
use super::commands::required;
use crate::config::{Config, Edit, INLINE, Loaded, Part, Usage, token_key};
use crate::daemon::remote::{Fault, on_own_thread};
use crate::diagnostic::Location;
use crate::settings::Section;

/// The keys whose values are credentials, where a file has the names of files.
const INLINE_KEYS: [&str; 4] = ["certs", "cacerts", "pubkeys", "cacert"];

/// The prefixes of the sections in `secrets` that hold a shared secret.
const SHARED_KINDS: [&str; 5] = ["ike", "eap", "xauth", "ntlm", "ppk"];

impl Client {
    pub(super) async fn edit(&self, edit: Edit) -> Result<Message, Fault> {
        let report = self.remote.edit(edit).await?;
        Ok(success().with_list("warnings", report.not_loaded.iter().chain(&report.warnings)))
    }

    pub(super) async fn reread(&self) -> Result<Message, Fault> {
        let result = self.edit(Edit::Reread).await?;
        let config = self.remote.config().await?;
        let locked =
            config.holdings.keys.locked.iter().filter_map(|path| std::path::absolute(path).ok());
        Ok(result.with_list("locked", locked.map(|path| path.display().to_string())))
    }

    /// `swanctl` unloads those that its file lacks, so those of an `ipsec.conf` are left out.
    pub(super) async fn names(&self, part: Part, list: &str) -> Result<Message, Fault> {
        Ok(Message::new().with_list(list, names(&*self.remote.config().await?, part)))
    }

    pub(super) async fn load(&self, part: Part, arguments: &Message) -> Result<Message, Fault> {
        if arguments.sections().next().is_none() {
            return Err("expected a section with a name".into());
        }
        for (name, content) in arguments.sections() {
            let config = self.remote.config().await?;
            check_owner(&config, part, name)?;
            let filed = config.filed.section(part.name()).and_then(|all| all.section(name));
            let section = to_section(name, content, filed, &config)?;
            self.remote.edit(Edit::Put(part, section.into())).await?;
            let config = self.remote.config().await?;
            let refusing =
                config.connection(name).filter(|it| part == Part::Connections && !it.is_waiting);
            if let Some(Err(why)) = refusing.map(|it| &it.terms) {
                return Err(format!("{why}; its peers are refused"));
            }
        }
        Ok(success())
    }

    pub(super) async fn unload(&self, part: Part, name: &str) -> Result<Message, Fault> {
        let config = self.remote.config().await?;
        check_owner(&config, part, name)?;
        if config.root.section(part.name()).is_none_or(|all| all.section(name).is_none()) {
            return Err(format!("\"{name}\" is not among the {}", part.name()));
        }
        self.edit(Edit::Remove(part, name.into())).await
    }

    pub(super) async fn load_certificate(&self, arguments: &Message) -> Result<Message, Fault> {
        let kind = required(arguments, "type")?.to_ascii_uppercase();
        let flag = kind
            .strip_prefix("X509")
            .filter(|it| ["CA", "AA", "OCSP"].contains(it))
            .or(arguments.text("flag"));
        let usage = match flag.unwrap_or("NONE").to_ascii_uppercase().as_str() {
            "NONE" | "ANY" => Usage::EndEntity,
            "CA" => Usage::Ca,
            "AA" => Usage::AttributeAuthority,
            "OCSP" => Usage::OcspSigner,
            other => {
                return Err(format!("expected the flag NONE, CA, AA or OCSP, not \"{other}\""));
            }
        };
        let kinds: &[Kind] = match kind.replace('_', "").as_str() {
            "X509" | "X509CA" | "X509AA" | "X509OCSP" => &[Kind::Certificate, Kind::Crl],
            "X509CRL" => &[Kind::Crl],
            "X509AC" => &[Kind::AttributeCertificate],
            "PUBKEY" => &[Kind::PublicKey],
            _ => {
                return Err(format!(
                    "expected the type X509, X509_AC, X509_CRL or PUBKEY, not \"{kind}\""
                ));
            }
        };
        let mut items = data(arguments)?.select(kinds).map_err(|error| error.cause.to_string())?;
        // The CAs after an authority in its file are not authorities for attributes.
        items.truncate(if usage == Usage::AttributeAuthority { 1 } else { usize::MAX });
        let items = items.into_iter().filter_map(|item| match item {
            Credential::Certificate(it) => Some(Loaded::Certificate(usage, it)),
            Credential::Crl(it) => Some(Loaded::Crl(it)),
            Credential::AttributeCertificate(it) => Some(Loaded::AttributeCertificate(it.into())),
            Credential::PublicKey(it) => Some(Loaded::PublicKey(it)),
            _ => None,
        });
        self.edit(Edit::Add(items.collect())).await
    }

    pub(super) async fn load_key(&self, arguments: &Message) -> Result<Message, Fault> {
        let bundle = data(arguments)?;
        let key = on_own_thread(|| bundle.private_key())
            .await?
            .map_err(|error| error.cause.to_string())?;
        self.add_key(Arc::new(key)).await
    }

    pub(super) async fn load_token(&self, arguments: &Message) -> Result<Message, Fault> {
        let config = self.remote.config().await?;
        let section = to_section("token", arguments, None, &config)?;
        let key = on_own_thread(move || {
            token_key(&section, &config.charon.modules, config.sources.password.as_ref())
        })
        .await?;
        self.add_key(Arc::new(key.map_err(|fault| fault.message)?)).await
    }

    async fn add_key(&self, key: Arc<dyn Signer>) -> Result<Message, Fault> {
        let public = key.public_key().clone();
        if public.is_legacy() && !self.remote.config().await?.sources.allow_legacy {
            return Err(format!(
                "the key ({public}) is weak: replace it, or start cygnetd with --allow-legacy"
            ));
        }
        Ok(self
            .edit(Edit::Add(vec![Loaded::Key(key)]))
            .await?
            .with("id", hex::encode(public.key_id())))
    }

    pub(super) async fn unload_key(&self, id: &str) -> Result<Message, Fault> {
        let (id, config) =
            (parse_hex(id).ok_or("\"id\" must be hexadecimal")?, self.remote.config().await?);
        if config.loaded.get(&Loaded::name_of_key(&id)).is_none() {
            return Err(
                "no such key was loaded over this socket; one in a folder goes with its file"
                    .into(),
            );
        }
        self.edit(Edit::RemoveKey(id)).await
    }

    /// It becomes a section in `secrets`, whose name begins with its kind as in a file: `KIND/ID`
    /// if its id does not, and `KIND#HASH` if it has none.
    pub(super) async fn load_shared(&self, arguments: &Message) -> Result<Message, Fault> {
        let kind = required(arguments, "type")?.to_ascii_lowercase();
        if !SHARED_KINDS.contains(&kind.as_str()) {
            return Err(format!("expected the type IKE, EAP, XAUTH or NTLM, not \"{kind}\""));
        }
        let (at, secret) =
            (Location::of_socket(), arguments.bytes("data").ok_or("\"data\" is missing")?);
        let mut section = Section::new("", at.clone());
        section.put("secret", &format!("0x{}", hex::encode(secret)), &at);
        // One owner that went unread would open the secret to all.
        let owners = match arguments.get("owners") {
            None | Some(Value::List(_)) => arguments.list("owners"),
            Some(Value::Bytes(owner)) => std::slice::from_ref(owner),
            Some(_) => return Err("\"owners\" must be a list".into()),
        };
        for (number, owner) in (1..).zip(owners) {
            section.put(&format!("id-{number}"), text("owners", owner)?, &at);
        }
        let name = match arguments.text("id") {
            Some(id) if id.starts_with(&kind) && !id.contains(['/', '#']) => id.into(),
            Some(id) => format!("{kind}/{id}"),
            None => format!(
                "{kind}#{}",
                hex::encode(Hash::Sha256.digest(section.to_string().as_bytes()))
            ),
        };
        check_owner(&*self.remote.config().await?, Part::Secrets, &name)?;
        self.edit(Edit::Put(Part::Secrets, section.renamed(&name, &at).into())).await
    }

    pub(super) async fn shared_ids(&self) -> Result<Message, Fault> {
        let config = self.remote.config().await?;
        Ok(Message::new().with_list("keys", names(&config, Part::Secrets).filter_map(shared_id)))
    }

    pub(super) async fn unload_shared(&self, id: &str) -> Result<Message, Fault> {
        let config = self.remote.config().await?;
        let all = config.root.section(Part::Secrets.name());
        let prefixed = SHARED_KINDS.iter().map(|kind| format!("{kind}/{id}"));
        let name = prefixed.chain([id.into()]).find(|name| {
            shared_id(name) == Some(id) && all.is_some_and(|all| all.section(name).is_some())
        });
        self.unload(
            Part::Secrets,
            &name.ok_or_else(|| format!("there is no shared secret \"{id}\""))?,
        )
        .await
    }
}

fn names(config: &Config, part: Part) -> impl Iterator<Item = &str> {
    let all = config.root.sections_in(part.name()).map(|section| section.name.as_str());
    all.filter(move |name| !config.sources.is_ipsec_conf() || config.is_from_socket(part, name))
}

/// `swanctl` is not shown what is from an `ipsec.conf`, so it would never take back a change to that.
fn check_owner(config: &Config, part: Part, name: &str) -> Result<(), Fault> {
    match config.sources.is_ipsec_conf() && !config.is_from_socket(part, name) {
        true => {
            Err(format!("\"{name}\" belongs to {}; change it there", config.sources.file.display()))
        }
        false => Ok(()),
    }
}

/// The file that holds just these CAs. A copy of them would outlive it.
fn followed_file(config: &Config, cas: &[u8]) -> Option<String> {
    let cas = Bundle::decode_public("", cas.into()).and_then(Bundle::certificates).ok()?;
    let path = std::path::absolute(config.trust.file_with(&cas)?).ok()?;
    path.to_str().filter(|it| !it.contains(',') && path.exists()).map(String::from)
}

fn shared_id(section: &str) -> Option<&str> {
    let rest = SHARED_KINDS
        .iter()
        .find_map(|kind| section.strip_prefix(kind))
        .filter(|rest| !rest.starts_with('#'))?;
    Some(rest.strip_prefix('/').unwrap_or(section))
}

fn data(arguments: &Message) -> Result<Bundle, Fault> {
    let bytes = arguments.bytes("data").ok_or("\"data\" is missing")?;
    Bundle::decode("data", bytes.into()).map_err(|error| error.cause.to_string())
}

/// What is as in `filed`, its namesake in the file, keeps its line there.
fn to_section(
    name: &str,
    content: &Message,
    filed: Option<&Section>,
    config: &Config,
) -> Result<Section, Fault> {
    let mut section =
        Section::new(name, filed.map_or_else(Location::of_socket, |it| it.at.clone()));
    for (key, value) in content.iter() {
        let is_inline = INLINE_KEYS.contains(&key);
        let items = match value {
            Value::Bytes(bytes) => std::slice::from_ref(bytes),
            Value::List(items)
                if !is_inline
                    && !key.ends_with("_uris")
                    && items.iter().any(|it| it.contains(&b',')) =>
            {
                return Err(format!("an item of \"{key}\" holds a comma"));
            }
            Value::List(items) => items,
            Value::Section(inner) => {
                section.insert(
                    to_section(key, inner, filed.and_then(|it| it.section(key)), config)?.into(),
                );
                continue;
            }
            _ => return Err(format!("\"{key}\" is of an unknown kind")),
        };
        let spell = |item: &Vec<u8>| match is_inline {
            true if key.starts_with("ca")
                && let Some(file) = followed_file(config, item) =>
            {
                Ok(file)
            }
            true => {
                Ok(format!("{INLINE}{}", base64::engine::general_purpose::STANDARD.encode(item)))
            }
            false => text(key, item).map(String::from),
        };
        let value = items.iter().map(spell).collect::<Result<Vec<_>, _>>()?.join(", ");
        let is_same = |it: &&crate::settings::Setting| {
            is_inline || it.items().eq(value.split(',').map(str::trim))
        };
        let at = filed
            .and_then(|it| it.get(key))
            .filter(is_same)
            .map_or_else(Location::of_socket, |it| it.at.clone());
        section.put(key, &value, &at);
    }
    Ok(section)
}

fn text<'a>(key: &str, bytes: &'a [u8]) -> Result<&'a str, Fault> {
    str::from_utf8(bytes).map_err(|_| format!("\"{key}\" is not UTF-8"))
}
