//! Fetches the certificates that a peer names by hash and URL (RFC 7296 §3.6).

use cygnet_ike::Claim;
use cygnet_net::http::Request;
use cygnet_net::tls::Tls;
use cygnet_net::{Limits, Url};
use cygnet_pki::{Certificate, Hash};

use crate::admission::Refusal;
use crate::config::Config;
use crate::limits::{LOOKUP_TIMEOUT, MAX_LOOKUP_BYTES};

/// Puts each in its place among the claim's certificates.
pub(super) async fn complete(claim: &mut Claim, config: &Config) -> Result<(), Refusal> {
    for link in std::mem::take(&mut claim.links) {
        let certificate = fetch(&link.url, link.hash, config)
            .await
            .map_err(|why| Refusal::Lookup(link.url.clone(), why))?;
        claim.certificates.insert(link.position.min(claim.certificates.len()), certificate);
    }
    Ok(())
}

/// The peer is still a stranger, so it may choose nothing of the URL but the hash.
async fn fetch(url: &str, hash: [u8; 20], config: &Config) -> Result<Certificate, String> {
    if !config.charon.hash_and_url {
        return Err("charon.hash_and_url is off".into());
    }
    let is_under = |base: &str| {
        url.strip_prefix(base).is_some_and(|rest| rest.eq_ignore_ascii_case(&hex::encode(hash)))
    };
    if !config.trust.certificate_bases().any(is_under) {
        return Err("that is not its hash under the cert_uri_base of an authority".into());
    }
    let allowed = &config.charon.allowed_urls;
    if !allowed.is_empty() && !allowed.iter().any(|prefix| url.starts_with(prefix)) {
        return Err("that is not in charon.hash_and_url.allowed_urls".into());
    }
    let url = Url::parse(url).map_err(|error| error.to_string())?;
    let tls = Tls::for_downloads(&config.trust.store, config.sources.allow_legacy);
    let reply = Request::get(url)
        .send(&tls, Limits { timeout: LOOKUP_TIMEOUT, max_bytes: MAX_LOOKUP_BYTES })
        .await;
    // The hash decides, so the media type does not matter.
    let der = match reply.map_err(|error| error.to_string())? {
        reply if reply.status == 200 => reply.body,
        reply => return Err(format!("the server answers HTTP {}", reply.status)),
    };
    if Hash::Sha1.digest(&der) != hash {
        return Err("the file there has another hash".into());
    }
    Certificate::from_der(&der).map_err(|error| error.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Site;

    #[tokio::test]
    async fn only_a_certificates_own_hash_under_an_allowed_base_is_fetched() {
        let site = Site::new();
        let der = site.root.certificate.der().to_vec();
        let (hash, base) = (
            Hash::Sha1.digest(&der).try_into().unwrap(),
            cygnet_testkit::serve(move || der.clone()),
        );
        let text = format!("authorities {{ a {{ cacert = root\n cert_uri_base = {base} }} }}");
        let mut config = site.load(&text).0.unwrap();
        let url = format!("{base}{}", hex::encode(hash));
        let refuses = async |url: &str, hash: [u8; 20], config: &Config, expected: &str| {
            let why = fetch(url, hash, config).await.unwrap_err();
            assert!(why.contains(expected), "{why}");
        };
        refuses(&url, hash, &config, "hash_and_url is off").await;
        config.charon.hash_and_url = true;
        assert_eq!(fetch(&url, hash, &config).await.unwrap(), site.root.certificate);
        refuses(&format!("{url}/more"), hash, &config, "not its hash under").await;
        refuses(&format!("{base}{}", "00".repeat(20)), [0; 20], &config, "another hash").await;
        config.charon.allowed_urls = vec![format!("{base}other/")];
        refuses(&url, hash, &config, "allowed_urls").await;
    }
}
