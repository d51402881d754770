//! `pki ca`

mod export;
mod found;
mod issue;
mod list;
mod place;
mod revoke;
mod serve;

use anyhow::Result;
use clap::Subcommand;

use self::place::Place;

/// Run a CA that remembers what it has issued, and serves CRLs, OCSP, SCEP and EST
#[derive(clap::Args)]
#[command(after_help = r#"Examples:
  pki ca init --dir ca --dn "O=Example, CN=Example CA" --url http://ca.example.org
  pki ca issue vpn.example.org --dir ca --profile gateway
  pki ca export vpn.example.org --dir ca --for gateway --out gateway
  pki ca serve --dir ca --listen 0.0.0.0:80"#)]
pub(crate) struct Args {
    #[command(flatten)]
    place: Place,
    #[command(subcommand)]
    verb: Verb,
}

#[derive(Subcommand)]
enum Verb {
    Init(found::Init),
    Import(found::Import),
    Issue(issue::Issue),
    Renew(issue::Renew),
    Revoke(revoke::Revoke),
    Release(revoke::Release),
    List(list::List),
    Export(export::Export),
    Token(issue::Token),
    Approve(issue::Approve),
    Reject(issue::Reject),
    Crl(revoke::Crl),
    Log(list::Log),
    Backup(found::Backup),
    Serve(serve::Serve),
}

impl Args {
    pub(super) fn run(self) -> Result<()> {
        let place = &self.place;
        match self.verb {
            Verb::Init(args) => args.run(place),
            Verb::Import(args) => args.run(place),
            Verb::Issue(args) => args.run(place),
            Verb::Renew(args) => args.run(place),
            Verb::Revoke(args) => args.run(place),
            Verb::Release(args) => args.run(place),
            Verb::List(args) => args.run(place),
            Verb::Export(args) => args.run(place),
            Verb::Token(args) => args.run(place),
            Verb::Approve(args) => args.run(place),
            Verb::Reject(args) => args.run(place),
            Verb::Crl(args) => args.run(place),
            Verb::Log(args) => args.run(place),
            Verb::Backup(args) => args.run(place),
            Verb::Serve(args) => args.run(place),
        }
    }
}
