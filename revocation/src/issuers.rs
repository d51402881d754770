//! Fetches a missing intermediate (RFC 5280 §4.2.2.1). What comes back is not trusted.

use std::time::Duration;

use cygnet_net::Limits;
use cygnet_net::tls::Tls;
use cygnet_pki::{Bundle, Certificate};

use crate::Settings;
use crate::download::{Order, Shown};
use crate::limits::{ISSUER_KEPT, MAX_ISSUER_BYTES};
use crate::upkeep::{Attempt, Failure};

pub(crate) async fn attempt(
    settings: &Settings,
    uri: &str,
    tls: &Tls,
    held: &mut Vec<Certificate>,
) -> Attempt {
    let limits = Limits { timeout: settings.timeout, max_bytes: MAX_ISSUER_BYTES };
    let order = Order {
        uri,
        tls,
        limits,
        attributes: &["cACertificate;binary"],
        known: None,
        wait: Duration::ZERO,
    };
    let fail = |why: &dyn std::fmt::Display| {
        Failure::of_transport(format!("no issuer from {}: {why}", Shown(uri)))
    };
    let download = order.fetch().await.map_err(|error| fail(&error))?;
    let mut found = Vec::new();
    for file in download.into_iter().flat_map(|download| download.files) {
        let certificates = Bundle::decode_public("the reply", file).and_then(Bundle::certificates);
        found.extend(certificates.map_err(|error| fail(&error.cause))?);
    }
    *held = found;
    Ok(ISSUER_KEPT)
}
