//! Ready profiles for devices.

mod android;
mod apple;
mod swanctl;
mod windows;

use cygnet_pki::{
    Certificate, Crl, Hash, Identity, KeyType, Oid, Pkcs12Builder, PrivateKey, Secret, Signer,
};
use ipnet::IpNet;

use crate::error::refuse;
use crate::store::certificates;
use crate::{Ca, Result, names, now};

/// One holder's credentials.
pub struct Holder<'a> {
    pub name: &'a str,
    pub certificate: &'a Certificate,
    pub key: &'a PrivateKey,
    /// The CA, then those above it.
    pub cas: &'a [Certificate],
}

/// The VPN that a client's profile is for.
pub struct Vpn<'a> {
    /// Its host name or address, which its certificate holds.
    pub gateway: &'a str,
    /// What lies behind it; everything if there is nothing here.
    pub subnets: &'a [IpNet],
}

/// The files of a folder, by their relative paths.
pub type Files = Vec<(String, Secret)>;

impl Ca {
    /// The host of the one gateway that has a valid certificate.
    pub fn only_gateway(&self) -> Result<String> {
        let mut gateways = self.store.read(certificates::gateways)?;
        gateways.retain(|record| record.is_valid(now()));
        gateways.sort_by_key(|record| names::key(&record.name));
        gateways.dedup_by_key(|record| names::key(&record.name));
        let [only] = &gateways[..] else {
            refuse!(
                "{} gateways have a certificate; name the one to connect to with --gateway HOST",
                gateways.len()
            )
        };
        let (certificate, _) = self.current(&format!("0x{}", only.serial))?;
        Ok(certificate
            .extensions()
            .subject_alt_names
            .iter()
            .find_map(host_of)
            .unwrap_or(only.name.clone()))
    }

    /// Whether a valid certificate would pass for `host` with a client.
    pub fn has_certified(&self, host: &str) -> Result<bool> {
        let name = host.parse().map_or(Identity::Fqdn(host.into()), Identity::Ip);
        Ok(self
            .store
            .read(|sql| certificates::holder_of(sql, std::slice::from_ref(&name)))?
            .is_some())
    }
}

impl<'a> Vpn<'a> {
    pub fn new(gateway: &'a str, subnets: &'a [IpNet]) -> Result<Self> {
        if !names::is_host(gateway) && gateway.parse::<std::net::IpAddr>().is_err() {
            refuse!("--gateway must be a host name or an address");
        }
        Ok(Self { gateway, subnets })
    }
}

impl Holder<'_> {
    /// A name for its files that cannot lead out of a folder.
    pub fn file_stem(&self) -> String {
        names::file_stem(self.name)
    }

    /// In 3DES unless `is_modern`, since older Windows, Apple and Android devices read nothing else.
    pub fn pkcs12(&self, password: &Secret, is_modern: bool) -> Result<Vec<u8>> {
        let mut builder = Pkcs12Builder::new(self.certificate.clone());
        (builder.cas, builder.name, builder.legacy) =
            (self.cas.into(), Some(self.name.into()), !is_modern);
        Ok(builder.seal(self.key, password)?)
    }

    pub fn android(&self, vpn: &Vpn<'_>, password: &Secret) -> Result<String> {
        self.check_fit("Android")?;
        Ok(android::profile(self, vpn, &self.pkcs12(password, false)?))
    }

    pub fn apple(&self, vpn: &Vpn<'_>, password: &Secret) -> Result<String> {
        self.check_fit("Apple")?;
        if let Identity::Dn(_) = self.identity() {
            refuse!(
                "Apple's clients cannot use a distinguished name as their identity; issue a certificate with --san"
            );
        }
        Ok(apple::profile(self, vpn, &self.pkcs12(password, false)?))
    }

    pub fn windows(&self, vpn: &Vpn<'_>, password: &Secret) -> Result<String> {
        self.check_fit("Windows")?;
        Ok(windows::script(self, vpn, &self.pkcs12(password, false)?))
    }

    pub fn strongswan(&self, vpn: &Vpn<'_>) -> Files {
        swanctl::client(self, vpn)
    }

    pub fn gateway(
        &self,
        subnets: &[IpNet],
        pools: &[IpNet],
        dns: &[std::net::IpAddr],
        crl: &Crl,
    ) -> Result<Files> {
        if !self.certificate.extensions().extended_key_usage.contains(&Oid::SERVER_AUTH) {
            refuse!(
                "{} is no gateway's certificate; issue one with --profile gateway",
                self.certificate
            );
        }
        Ok(swanctl::gateway(self, subnets, pools, dns, crl))
    }

    fn check_fit(&self, device: &str) -> Result<()> {
        let purposes = &self.certificate.extensions().extended_key_usage;
        if self.certificate.is_ca()
            || !(purposes.is_empty() || purposes.contains(&Oid::CLIENT_AUTH))
        {
            refuse!(
                "{} is no client's certificate; issue one with --profile client",
                self.certificate
            );
        }
        match self.key.public_key().key_type() {
            KeyType::Rsa | KeyType::Ecdsa(_) => Ok(()),
            other => refuse!(
                "{device} devices cannot use a key of type {other}; issue a certificate with --type rsa"
            ),
        }
    }

    /// Its first host name, mail address or IP address, or else its subject.
    fn identity(&self) -> Identity {
        let mut names = self.certificate.extensions().subject_alt_names.iter();
        let first = names
            .find(|name| matches!(name, Identity::Fqdn(_) | Identity::Email(_) | Identity::Ip(_)));
        first.cloned().unwrap_or_else(|| self.certificate.subject().clone().into())
    }

    fn anchor(&self) -> &Certificate {
        &self.cas[self.cas.len() - 1]
    }

    /// The same for each export of one name, so that a new profile replaces the old on a device.
    fn uuid(&self, purpose: &str) -> String {
        let mut bytes = Hash::Sha256.digest(
            &[self.anchor().der(), purpose.as_bytes(), &[0], self.name.as_bytes()].concat(),
        );
        // RFC 9562 §5.8.
        (bytes[6], bytes[8]) = (bytes[6] & 0x0f | 0x80, bytes[8] & 0x3f | 0x80);
        [0..4, 4..6, 6..8, 8..10, 10..16].map(|part| hex::encode(&bytes[part])).join("-")
    }
}

fn host_of(name: &Identity) -> Option<String> {
    match name {
        Identity::Fqdn(host) => Some(host.clone()),
        Identity::Ip(address) => Some(address.to_string()),
        _ => None,
    }
}

fn base64(bytes: &[u8]) -> String {
    base64::Engine::encode(&base64::engine::general_purpose::STANDARD, bytes)
}

fn joined(items: &[impl ToString], separator: &str) -> String {
    Vec::from_iter(items.iter().map(ToString::to_string)).join(separator)
}
