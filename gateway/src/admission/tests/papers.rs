//! Connected peers under another configuration.

use super::*;

fn papers(config: &Config, peer: &Applicant<'_>) -> Papers {
    Papers::new(config, peer, &admit(config, peer, now()).unwrap().proof)
}

fn review(papers: &Papers, config: &Config) -> Result<String, Refusal> {
    in_court(config, |court| papers.judge(court, config.first_connection()))
}

const BY_RAW_KEY: &str = "c { remote { id = carol@example.org\n pubkeys = carol } }";

#[test]
fn a_peer_stays_only_while_its_own_key_is_in_pubkeys() {
    let site = Site::new();
    let carol = site.root.issue(CAROL);
    let (name, chain) = (CAROL.parse().unwrap(), [carol.certificate.clone()]);
    site.write("pubkey/carol", carol.key.public_key().der());
    let certified = papers(&site.config("c { }"), &Applicant::new(&name, &chain));
    let bare = papers(&site.config(BY_RAW_KEY), &Applicant::new(&name, &[]));
    for papers in [&certified, &bare] {
        assert!(review(papers, &site.config(BY_RAW_KEY)).is_ok());
    }
    site.write("pubkey/carol", site.root.issue(CAROL).key.public_key().der());
    is_refused(review(&certified, &site.config(BY_RAW_KEY)), "not in remote.pubkeys");
    is_refused(review(&bare, &site.config(BY_RAW_KEY)), "key was changed or removed");
}

#[test]
fn a_peer_stays_only_while_its_secret_and_its_method_do() {
    let (site, name) = (Site::new(), CAROL.parse().unwrap());
    let config = |auth: &str, secret: &str| {
        let secrets = format!("ike {{ secret = {secret} }} eap {{ secret = {secret} }}");
        with_secrets(&site, &format!("c {{ remote {{ auth = {auth} }} }}"), &secrets)
    };
    let sharing = Applicant { method: Some(Method::SharedKey), ..Applicant::new(&name, &[]) };
    for (auth, peer) in [("psk", sharing), ("eap", in_eap(&name, &name, &[]))] {
        let papers = papers(&config(auth, "old"), &peer);
        assert!(review(&papers, &config(auth, "old")).is_ok());
        is_refused(review(&papers, &config(auth, "new")), "secret or key was changed");
        is_refused(review(&papers, &config("eap-tls", "old")), "does not take");
    }
}
