//! Fetches the certificates that a peer names by hash and URL (RFC 7296 §3.6).

use cygnet_ike::{CertificateLink, Claim};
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
        let certificate =
            fetch(&link, config).await.map_err(|why| Refusal::Lookup(link.url.clone(), why))?;
        claim.certificates.insert(link.position.min(claim.certificates.len()), certificate);
    }
    Ok(())
}

/// The peer is still a stranger, so it may choose nothing of the URL but the hash.
async fn fetch(link: &CertificateLink, config: &Config) -> Result<Certificate, String> {
    if !config.charon.hash_and_url {
        return Err("charon.hash_and_url is off".into());
    }
    let is_under = |base: &str| {
        link.url
            .strip_prefix(base)
            .is_some_and(|rest| rest.eq_ignore_ascii_case(&hex::encode(link.hash)))
    };
    if !config.trust.certificate_bases().any(is_under) {
        return Err("that is not its hash under the cert_uri_base of an authority".into());
    }
    let allowed = &config.charon.allowed_urls;
    if !allowed.is_empty() && !allowed.iter().any(|prefix| link.url.starts_with(prefix)) {
        return Err("that is not in charon.hash_and_url.allowed_urls".into());
    }
    let url = Url::parse(&link.url).map_err(|error| error.to_string())?;
    let tls = Tls {
        cas: config.trust.store.without_crls(),
        system_roots: true,
        allow_legacy: config.sources.allow_legacy,
        ..Tls::default()
    };
    let reply = Request::get(url)
        .send(&tls, Limits { timeout: LOOKUP_TIMEOUT, max_bytes: MAX_LOOKUP_BYTES })
        .await;
    // The hash decides, so the media type does not matter.
    let der = match reply.map_err(|error| error.to_string())? {
        reply if reply.status == 200 => reply.body,
        reply => return Err(format!("the server answers HTTP {}", reply.status)),
    };
    if Hash::Sha1.digest(&der) != link.hash {
        return Err("the file there has another hash".into());
    }
    Certificate::from_der(&der).map_err(|error| error.to_string())
}
