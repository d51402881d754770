//! The service's own certificates. They are in the store, so that replicas share them.

use std::net::IpAddr;

use cygnet_net::Url;
use cygnet_net::tls::Own;
use cygnet_pki::{Certificate, Identity, Oid, PublicKey, Signer};
use tokio_rustls::TlsAcceptor;

use super::Options;
use crate::store::Sql;
use crate::store::certificates::{self, SERVICE};
use crate::template::Template;
use crate::{DAY, Error, Issuer, KeySource, Result, names, now};

pub(super) struct Credentials {
    pub(super) ra: Certificate,
    pub(super) ocsp: Certificate,
    pub(super) tls: TlsAcceptor,
}

impl Credentials {
    pub(super) fn obtain(issuer: &Issuer, options: &Options) -> Result<Self> {
        let template = |name: &str, days: i64, purposes: &[Oid], alternative_names| {
            Ok::<_, Error>(Template {
                name: name.into(),
                profile: SERVICE.into(),
                subject: names::subject(name)?,
                alternative_names,
                purposes: purposes.into(),
                is_ca: false,
                seconds: days * DAY,
                inherited: Default::default(),
            })
        };
        // Devices keep the RA's certificate, so it lasts as long as the CA.
        let ra = template("SCEP RA", 100 * 365, &[], Vec::new())?;
        let ocsp = template("OCSP responder", 30, &[Oid::OCSP_SIGNING], Vec::new())?;
        let tls = template("EST server", 90, &[Oid::SERVER_AUTH], hosts(issuer, options))?;
        let mut chain = vec![current(issuer, &tls, options.tls_key.public_key())?];
        chain.extend(issuer.ca.chain().iter().filter(|ca| !ca.is_root()).cloned());
        let tls = Own { chain, key: options.tls_key.clone() }.acceptor(issuer.ca.chain());
        Ok(Self {
            ra: current(issuer, &ra, options.ra_key.public_key())?,
            ocsp: current(issuer, &ocsp, options.ocsp_key.public_key())?,
            tls: tls.map_err(|error| Error::Refused(error.to_string()))?,
        })
    }
}

/// One in the first half of its life, or one that a successor could not outlast.
fn current(issuer: &Issuer, template: &Template, key: &PublicKey) -> Result<Certificate> {
    let last_day = issuer.ca.chain().iter().map(Certificate::not_after).min();
    let find = |sql: &mut dyn Sql| {
        for record in certificates::by_name(sql, &template.name, true)?.iter().rev() {
            let is_young = now().plus_seconds(template.seconds / 2) < record.not_after
                || Some(record.not_after) == last_day;
            if is_young && record.is_valid(now()) {
                let fits = |own: &Certificate| {
                    own.public_key() == key
                        && own.extensions().subject_alt_names == template.alternative_names
                };
                if let Some(own) = certificates::content(sql, &record.serial)?.0.filter(fits) {
                    return Ok(Some(own));
                }
            }
        }
        Ok(None)
    };
    if let Some(own) = issuer.ca.store.read(find)? {
        return Ok(own);
    }
    issuer.ca.store.write(|sql| match find(sql)? {
        Some(own) => Ok(own),
        None => {
            let issued = issuer.sign(template, &KeySource::Given(key.clone()))?;
            issuer.record(sql, &issuer.ca.actor, "issue", &issued).map(|()| issued.certificate)
        }
    })
}

fn hosts(issuer: &Issuer, options: &Options) -> Vec<Identity> {
    let url = issuer.ca.url().and_then(|url| Url::parse(url).ok());
    let mut names = Vec::from_iter(
        url.as_ref().and_then(Url::host_str).map(|host| host.trim_matches(['[', ']']).to_owned()),
    );
    names.extend(options.names.iter().cloned());
    let address = options.listen.ip();
    names.push(if address.is_unspecified() { "127.0.0.1".into() } else { address.to_string() });
    names.extend((address.is_unspecified() || address.is_loopback()).then(|| "localhost".into()));
    let mut hosts = Vec::new();
    for name in names {
        let host = name.parse::<IpAddr>().map_or(Identity::Fqdn(name), Identity::Ip);
        hosts.extend((!hosts.contains(&host)).then_some(host));
    }
    hosts
}

#[cfg(test)]
mod tests {
    use cygnet_pki::RevocationReason;

    use super::*;
    use crate::tests::{Lab, new_key, refused};
    use crate::{Order, Profile};

    #[test]
    fn a_compromised_key_is_used_under_none_of_its_certificates() {
        let (lab, key, other) = (Lab::new(), new_key(), new_key());
        let for_host = |host: &str, key: &dyn Signer| {
            let mut template = Order::new("own".into(), Profile::Server).template().unwrap();
            template.profile = SERVICE.into();
            template.alternative_names = vec![Identity::Fqdn(host.into())];
            current(&lab.issuer, &template, key.public_key())
        };
        let [first, second] = ["a", "b"].map(|host| for_host(host, &key).unwrap());
        assert!(first != second && for_host("b", &key).unwrap() == second);
        assert!(for_host("b", &other).unwrap().public_key() == other.public_key());
        lab.revoke(&first, RevocationReason::KeyCompromise);
        refused(for_host("b", &key), "revoked as compromised");
    }
}
