//! The command line.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::{ArgAction, Parser, ValueEnum, value_parser};
use cygnet::enrolment::RenewWithin;
use cygnet::enrolment::scep::ServerFlags;
use cygnet_pki::{Cipher, Hash, Identity, Name, Time};
use cygnet_scep::Client;

use crate::paths::{Kind, TypedFile};
use crate::values::{self, Algorithm};

const AFTER_HELP: &str = r#"Files, with their defaults under /etc/ipsec.d or $IPSEC_CONFDIR/ipsec.d:
  pkcs1       in, out  The private key                       private/myKey.der
  pkcs10      in, out  The certificate request               req/myReq.der
  cert-self   in, out  The certificate that signs messages   certs/selfCert.der
  pkcs7       out      The message to the server             req/pkcs7.der
  cert        out      The enrolled certificate              certs/myCert.der
  cacert      in, out  The CA's and RAs' certificates        cacerts/caCert.der
  cacert-enc  in       The one to encrypt to                 cacerts/caCert.der
  cacert-sig  in       The one that signs the reply          cacerts/caCert.der

It stops after the last output that is named. Only cert and cacert reach the server.

Examples:
  scepclient --url http://ca.example.org/scep --out cacert=ca.der --fingerprint 96:70:…:86
  scepclient --url http://ca.example.org/scep --in cacert=ca.der --dn "CN=carol" --password %prompt --out pkcs1=carol.key --out cert=carol.crt"#;

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum MethodName {
    Get,
    Post,
}

/// Fetch a CA's certificates from a SCEP server, and enrol with it
#[derive(Parser)]
#[command(name = "scepclient", version, disable_version_flag = true, args_override_self = true)]
#[command(after_help = AFTER_HELP, max_term_width = 100)]
pub(crate) struct Arguments {
    /// The server
    #[arg(short = 'u', long)]
    url: Option<String>,
    /// A file to read; repeatable
    #[arg(short = 'i', long = "in", value_name = "TYPE[=FILE]", value_parser = TypedFile::input)]
    inputs: Vec<TypedFile>,
    /// A file to write; repeatable
    #[arg(short = 'o', long = "out", value_name = "TYPE[=FILE]", value_parser = TypedFile::output, required = true)]
    pub(crate) outputs: Vec<TypedFile>,
    /// Replace files that exist
    #[arg(short = 'f', long)]
    pub(crate) force: bool,
    /// The size of a new RSA key [default: 2048]
    #[arg(short = 'k', long, value_name = "BITS")]
    pub(crate) keylength: Option<usize>,
    /// The distinguished name to ask for [default: C=CH, O=Linux strongSwan, CN=HOSTNAME]
    #[arg(short = 'd', long)]
    pub(crate) dn: Option<Name>,
    /// An alternative name to ask for, of type email, dns or ip; repeatable
    #[arg(short = 's', long = "subjectAltName", value_name = "TYPE=VALUE", value_delimiter = ',')]
    #[arg(value_parser = values::alternative_name)]
    pub(crate) alternative_names: Vec<Identity>,
    /// The challenge password, or %prompt [default: --password-file, unless that opens a key]
    #[arg(short = 'p', long)]
    pub(crate) password: Option<String>,
    /// Take passwords from the first line of this file
    #[arg(long, value_name = "FILE")]
    pub(crate) password_file: Option<PathBuf>,
    /// The cipher (enc), the digest of messages (dgst) or that of the request (sig); repeatable
    /// [default: the best that the server offers]
    #[arg(short = 'a', long, value_name = "[TYPE=]NAME", value_parser = values::algorithm)]
    algorithm: Vec<Algorithm>,
    /// How messages are sent
    #[arg(short = 'm', long, default_value = "get", ignore_case = true)]
    pub(crate) method: MethodName,
    /// The pause between polls while the request waits for approval
    #[arg(short = 't', long, value_name = "SECONDS", default_value_t = 5, value_parser = value_parser!(u32).range(1..))]
    pub(crate) interval: u32,
    /// When to give up waiting for now; 0 is never
    #[arg(short = 'x', long, value_name = "SECONDS", default_value_t = 0)]
    pub(crate) maxpolltime: u32,
    /// For how many days the self-signed certificate is valid
    #[arg(short = 'D', long, default_value_t = 1825, value_parser = value_parser!(u32).range(1..))]
    pub(crate) days: u32,
    /// When it becomes valid [default: now]
    #[arg(short = 'S', long, value_name = "YYMMDDHHMMSSZ", value_parser = values::date)]
    pub(crate) startdate: Option<Time>,
    /// When it expires [default: after --days]
    #[arg(short = 'E', long, value_name = "YYMMDDHHMMSSZ", value_parser = values::date)]
    pub(crate) enddate: Option<Time>,
    #[command(flatten)]
    pub(crate) server: ServerFlags,
    /// Renew the certificate of --out cert, but only if it expires within this time, such as 30d
    #[arg(long, value_name = "TIME")]
    pub(crate) renew_within: Option<RenewWithin>,
    /// Use and trust MD5, SHA-1, 3DES and RSA under 2048 bits where there is nothing better
    #[arg(long)]
    pub(crate) allow_legacy: bool,
    /// Read more options from a file
    #[arg(short = '+', long, value_name = "FILE")]
    optionsfrom: Vec<String>,
    /// Say nothing but errors
    #[arg(short = 'q', long)]
    pub(crate) quiet: bool,
    /// How much to say, from -1 to 4
    #[arg(short = 'l', long, value_name = "LEVEL", default_value_t = 1, value_parser = value_parser!(i8).range(-1..=4))]
    pub(crate) debug: i8,
    /// Print the version
    #[arg(short = 'v', long, action = ArgAction::Version)]
    version: (),
}

impl Arguments {
    pub(crate) fn input(&self, kind: Kind) -> Option<&Path> {
        self.inputs.iter().rfind(|file| file.kind == kind).map(|file| &*file.path)
    }

    pub(crate) fn inputs(&self, kind: Kind) -> Vec<PathBuf> {
        self.inputs.iter().filter(|file| file.kind == kind).map(|file| file.path.clone()).collect()
    }

    pub(crate) fn output(&self, kind: Kind) -> Option<&Path> {
        self.outputs.iter().rfind(|file| file.kind == kind).map(|file| &*file.path)
    }

    pub(crate) fn client(&self) -> Result<Client> {
        self.server.client(self.url.as_deref().context("--url is missing")?)
    }

    /// The cipher, the digest of messages and that of the request, where they are named.
    pub(crate) fn algorithms(&self) -> (Option<Cipher>, Option<Hash>, Option<Hash>) {
        self.algorithm.iter().fold((None, None, None), |(cipher, digest, signature), named| {
            match *named {
                Algorithm::Encryption(cipher) => (Some(cipher), digest, signature),
                Algorithm::Digest(digest) => (cipher, Some(digest), signature),
                Algorithm::Signature(signature) => (cipher, digest, Some(signature)),
            }
        })
    }
}
