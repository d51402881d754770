//! The command line.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use clap::{Parser, ValueEnum, value_parser};
use cygnet::fetching::seconds;
use cygnet::posture::{self, TrustFlags};
use cygnet::{input, password, token};
use cygnet_pki::{Bundle, KeyType, Secret};
use cygnet_pt_tls::{Client, Collector, Login, PORT, Roles, TIMEOUT};

const TNC_CONFIG: &str = "/etc/tnc_config";

const AFTER_HELP: &str = "\
Exit status:
  0 access is allowed, 1 the assessment has failed, 2 quarantined, 3 denied

Examples:
  pt-tls-client --connect pdp.example.org --cert ca.pem --cert carol.pem --key carol.key
  pt-tls-client --connect pdp.example.org --cert ca.pem --client carol --password-file secret --json";

#[derive(Clone, Copy, ValueEnum)]
enum KeyKind {
    Rsa,
    Ecdsa,
    Ed25519,
    Ed448,
}

/// Have this host assessed by a policy server, over PT-TLS
#[derive(Parser)]
#[command(name = "pt-tls-client", version, args_override_self = true, after_help = AFTER_HELP, max_term_width = 100)]
pub(crate) struct Arguments {
    /// The server's name or address, which its certificate must hold
    #[arg(short = 'c', long, value_name = "HOST")]
    connect: String,
    /// Its port
    #[arg(short = 'p', long, default_value_t = PORT)]
    port: u16,
    /// A CA to trust, the server's certificate, or ours; repeatable
    #[arg(short = 'x', long, value_name = "FILE")]
    cert: Vec<PathBuf>,
    /// The same in a token, by its hexadecimal handle or PKCS#11 URI; repeatable
    #[arg(short = 'X', long, value_name = "HANDLE")]
    certid: Vec<String>,
    /// Our private key
    #[arg(short = 'k', long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// The same in a token
    #[arg(short = 'K', long, value_name = "HANDLE", conflicts_with = "key")]
    keyid: Option<String>,
    /// What the key must be [default: detected]
    #[arg(short = 't', long, value_name = "TYPE", ignore_case = true)]
    key_type: Option<KeyKind>,
    /// Our user name, for a server that asks for SASL
    #[arg(short = 'i', long, value_name = "NAME")]
    client: Option<String>,
    /// Its password, which other users of this host can see here [default: --password-file, or ask]
    #[arg(short = 's', long, alias = "password", value_name = "PASSWORD", requires = "client")]
    secret: Option<String>,
    /// Take the password of the key, or else of the user, from the first line of this file
    #[arg(long, value_name = "FILE")]
    pub(crate) password_file: Option<PathBuf>,
    /// Assess the server too, and fail if it will not have that
    #[arg(short = 'm', long)]
    mutual: bool,
    /// What to hold the server to [default: no rule]
    #[arg(long, value_name = "FILE", requires = "mutual")]
    policy: Option<PathBuf>,
    /// The list of collectors to load [default: /etc/tnc_config, or without it the built-in one]
    #[arg(long, value_name = "FILE")]
    tnc_config: Option<PathBuf>,
    /// Use the built-in collector beside those
    #[arg(long)]
    builtin: bool,
    /// How long the server may take over each step
    #[arg(long, value_name = "SECONDS", value_parser = seconds(), default_value_t = TIMEOUT.as_secs())]
    timeout: u64,
    /// Stay so long after the verdict, to be assessed again if either end asks; the last verdict counts
    #[arg(long, value_name = "SECONDS", value_parser = seconds())]
    stay: Option<u64>,
    /// Print JSON
    #[arg(long)]
    pub(crate) json: bool,
    /// Read more options from a file
    #[arg(short = '+', long, value_name = "FILE")]
    options: Vec<String>,
    /// The same
    #[arg(long, value_name = "FILE")]
    optionsfrom: Vec<String>,
    /// Say nothing on standard error but errors
    #[arg(short = 'q', long)]
    pub(crate) quiet: bool,
    /// How much to say, from -1 to 4
    #[arg(short = 'd', short_alias = 'v', long, value_name = "LEVEL", default_value_t = 1, value_parser = value_parser!(i8).range(-1..=4), allow_negative_numbers = true)]
    pub(crate) debug: i8,
    #[command(flatten)]
    trust: TrustFlags,
}

impl Arguments {
    pub(crate) fn client(&self) -> Result<Client> {
        let mut certificates = input::all(&self.cert, Bundle::certificates)?;
        for handle in &self.certid {
            certificates.push(token::certificate(handle)?);
        }
        let mut own = None;
        if let Some(key) = self.trust.key(self.key.as_deref(), self.keyid.as_deref())? {
            let kind = key.public_key().key_type();
            let fits = |wanted| {
                matches!(
                    (wanted, kind),
                    (KeyKind::Rsa, KeyType::Rsa)
                        | (KeyKind::Ecdsa, KeyType::Ecdsa(_))
                        | (KeyKind::Ed25519, KeyType::Ed25519)
                        | (KeyKind::Ed448, KeyType::Ed448)
                )
            };
            ensure!(
                self.key_type.is_none_or(fits),
                "found a key of type {kind}, but --key-type asks for another"
            );
            let chain = posture::chain_of(&*key, &certificates)?;
            certificates.retain(|it| it.public_key() != key.public_key());
            own = Some((key, chain));
        }
        ensure!(own.is_some() || self.key_type.is_none(), "--key-type needs --key or --keyid");
        if certificates.is_empty() {
            bail!("nothing vouches for the server; give its CA with --cert");
        }
        let mut client =
            Client::new(self.connect.trim_matches(['[', ']']), self.trust.trust(certificates)?);
        (client.port, client.own) = (self.port, own);
        (client.timeout, client.stay) =
            (Duration::from_secs(self.timeout), Duration::from_secs(self.stay.unwrap_or(0)));
        client.login = match (&self.client, &self.secret) {
            (Some(user), Some(secret)) => {
                Some(Login::new(user, Secret::new(secret.clone().into())))
            }
            // With a key, strongSwan takes the name only to choose a certificate.
            (Some(user), None) if client.own.is_none() || password::is_file_unused() => {
                Some(Login::new(user, password::for_server(&format!("password of {user}"))?))
            }
            _ => None,
        };
        Ok(client)
    }

    pub(crate) fn roles(&self) -> Result<Roles> {
        let file = self
            .tnc_config
            .as_deref()
            .or(Some(Path::new(TNC_CONFIG)).filter(|it| it.symlink_metadata().is_ok()));
        let mut collectors =
            Vec::from_iter((self.builtin || file.is_none()).then(Collector::operating_system));
        for (name, library) in file
            .map(|file| posture::read(file, Collector::listed_in))
            .transpose()?
            .unwrap_or_default()
        {
            collectors.push(Collector::load(&name, &library)?);
        }
        if let Some(file) = file.filter(|_| collectors.is_empty()) {
            tracing::warn!(
                "{} lists no collector, so nothing is reported; see --builtin",
                file.display()
            );
        }
        let policy =
            self.policy.as_ref().map(|file| posture::read(file, str::parse)).transpose()?;
        let roles = Roles::client(collectors);
        Ok(if self.mutual { roles.with_policy(policy.unwrap_or_default()) } else { roles })
    }
}
