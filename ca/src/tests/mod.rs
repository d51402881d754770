//! The CA's decisions, on SQLite and without a network. The peer tests run its commands.

mod enrolling;
mod operating;

use std::sync::Arc;

use cygnet_pki::{
    Bundle, Certificate, CertificateBuilder, KeySpec, PrivateKey, RevocationReason, Signer,
};
use tempfile::TempDir;

use crate::folder::Settings;
use crate::store::authority::{self, Authority};
use crate::store::{Place, Store};
use crate::{Ca, DAY, Folder, Founding, Issuer, KeySource, Order, Profile, Records, Result, now};

pub(crate) struct Lab {
    pub(crate) issuer: Issuer,
    _folder: TempDir,
}

impl Lab {
    pub(crate) fn new() -> Self {
        let key = new_key();
        Self::of(Founding::root("CN=CA".parse().unwrap(), &key, 3650).unwrap(), Arc::new(key))
    }

    /// Without the service's keys, which take long to make.
    fn of(ca: Certificate, key: Arc<dyn Signer>) -> Self {
        let place = TempDir::new().unwrap();
        let (folder, vault) = (Folder::new(place.path()), rsa_key());
        let vault = content("CN=vault", &vault).self_sign(&vault).unwrap();
        let authority = Authority { chain: vec![ca], url: Some("http://ca.test".into()), vault };
        folder.create(&folder.database(), &[], 0o600).unwrap();
        Store::create(Place::File(folder.database()), |sql| authority::insert(sql, &authority))
            .unwrap();
        folder.write_settings(&Settings::default()).unwrap();
        let ca = Ca::open(folder, "operator".into()).unwrap();
        Self { issuer: Issuer::new(ca, key, false).unwrap(), _folder: place }
    }

    pub(crate) fn issue(&self, name: &str) -> Certificate {
        self.order(&client(name), &new_key()).unwrap()
    }

    fn order(&self, order: &Order, key: &PrivateKey) -> Result<Certificate> {
        Ok(self.issuer.issue(order, &KeySource::Given(key.public_key().clone()))?.certificate)
    }

    pub(crate) fn revoke(&self, certificate: &Certificate, reason: RevocationReason) {
        self.issuer.ca.revoke(&serial(certificate), reason).unwrap();
    }

    /// Changes the store behind the CA's back, as time or a restore would.
    pub(crate) fn sql(&self, statements: &str) {
        self.issuer.ca.store.write(|sql| sql.script(statements)).unwrap();
    }

    /// One for `CN=old` that another program has made with the CA's key.
    fn foreign(&self, shape: impl FnOnce(&mut CertificateBuilder)) -> Certificate {
        let mut builder = content("CN=old", &new_key());
        shape(&mut builder);
        builder.sign(self.issuer.ca.certificate(), &*self.issuer.key).unwrap()
    }

    fn imported(&self, shape: impl FnOnce(&mut CertificateBuilder)) -> Certificate {
        let certificate = self.foreign(shape);
        let records = Records { certificates: vec![certificate.clone()], ..Records::default() };
        self.issuer.ca.import(&records).unwrap();
        certificate
    }
}

pub(crate) fn new_key() -> PrivateKey {
    PrivateKey::generate(KeySpec::Ed25519).unwrap()
}

fn rsa_key() -> PrivateKey {
    let pem = include_bytes!("../../../tests/data/ca-version-1/ra.key");
    Bundle::decode("key", pem.into()).and_then(Bundle::private_key).unwrap()
}

fn content(subject: &str, key: &PrivateKey) -> CertificateBuilder {
    let (start, end) = (now().plus_seconds(-2 * DAY), now().plus_seconds(DAY));
    CertificateBuilder::new(subject.parse().unwrap(), key.public_key().clone(), start, end)
}

fn client(name: &str) -> Order {
    Order::new(name.into(), Profile::Client)
}

fn serial(certificate: &Certificate) -> String {
    format!("0x{}", certificate.serial())
}

#[track_caller]
pub(crate) fn refused<T>(result: Result<T>, why: &str) {
    let told = result.map_or_else(|error| error.to_string(), |_| "it was done".into());
    assert!(told.contains(why), "expected {why:?}, but {told}");
}
