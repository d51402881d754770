//! The commands, one to a file.

mod attribute_certificate;
mod ca;
mod dn;
mod est;
mod est_ca;
mod generate;
mod issue;
mod key_id;
mod ocsp;
mod pkcs12;
mod pkcs7;
mod print;
mod public;
mod request;
mod scep;
mod scep_ca;
mod self_sign;
mod sign_crl;
mod verdict;
mod verify;

use std::process::ExitCode;

use anyhow::Result;
use clap::{ArgMatches, Subcommand};

#[derive(Subcommand)]
#[command(defer = true)]
pub(crate) enum Command {
    #[command(long_flag = "gen", short_flag = 'g')]
    Gen(generate::Args),
    #[command(long_flag = "pub", short_flag = 'p')]
    Pub(public::Args),
    #[command(long_flag = "req", short_flag = 'r')]
    Req(request::Args),
    #[command(name = "self", long_flag = "self", short_flag = 's')]
    SelfSign(self_sign::Args),
    #[command(long_flag = "issue", short_flag = 'i')]
    Issue(issue::Args),
    #[command(long_flag = "signcrl", short_flag = 'c')]
    Signcrl(sign_crl::Args),
    #[command(long_flag = "acert", short_flag = 'z')]
    Acert(attribute_certificate::Args),
    #[command(long_flag = "pkcs12", short_flag = 'u')]
    Pkcs12(pkcs12::Args),
    #[command(long_flag = "keyid", short_flag = 'k')]
    Keyid(key_id::Args),
    #[command(long_flag = "dn", short_flag = 'd')]
    Dn(dn::Args),
    #[command(long_flag = "pkcs7", short_flag = '7')]
    Pkcs7(pkcs7::Args),
    #[command(long_flag = "print", short_flag = 'a')]
    Print(print::Args),
    #[command(long_flag = "verify", short_flag = 'V')]
    Verify(verify::Args),
    #[command(long_flag = "ocsp", short_flag = 'o')]
    Ocsp(ocsp::Args),
    #[command(long_flag = "scepca", short_flag = 'C')]
    Scepca(scep_ca::Args),
    #[command(long_flag = "scep", short_flag = 'S')]
    Scep(scep::Args),
    #[command(long_flag = "estca", short_flag = 'e')]
    Estca(est_ca::Args),
    #[command(long_flag = "est", short_flag = 'E')]
    Est(est::Args),
    #[command(long_flag = "ca")]
    Ca(ca::Args),
}

impl Command {
    /// `matches` gives the order of the flags, where that matters.
    pub(crate) fn run(self, matches: &ArgMatches) -> Result<ExitCode> {
        match self {
            Self::Gen(args) => args.run(),
            Self::Pub(args) => args.run(),
            Self::Req(args) => args.run(),
            Self::SelfSign(args) => args.run(matches),
            Self::Issue(args) => args.run(matches),
            Self::Signcrl(args) => args.run(matches),
            Self::Acert(args) => args.run(),
            Self::Pkcs12(args) => args.run(),
            Self::Keyid(args) => args.run(),
            Self::Dn(args) => args.run(),
            Self::Pkcs7(args) => args.run(),
            Self::Print(args) => args.run(),
            Self::Ocsp(args) => args.run(matches),
            Self::Scepca(args) => args.run(),
            Self::Scep(args) => args.run(),
            Self::Estca(args) => args.run(),
            Self::Est(args) => args.run(),
            Self::Ca(args) => args.run(),
            Self::Verify(args) => return args.run(),
        }
        .map(|()| ExitCode::SUCCESS)
    }
}
