//! Writes a PKCS#12 file, in the layout that every importer knows from OpenSSL.

use super::{
    CERTIFICATE_BAG, DATA, ENCRYPTED_DATA, SHROUDED_KEY_BAG, VERSION, X509_CERTIFICATE, mac,
};
use crate::asn1::oid::oid;
use crate::asn1::{tag, write};
use crate::pbe::kdf::Password;
use crate::{Certificate, Error, Hash, PrivateKey, Secret, pbe};

const FRIENDLY_NAME: &[u8] = oid!("1.2.840.113549.1.9.20");
const LOCAL_KEY_ID: &[u8] = oid!("1.2.840.113549.1.9.21");

/// For each of the three derivations, since the cheapest is the one to guess passwords against.
/// Windows refuses a file that takes more than 600,000 in all.
const ITERATIONS: u32 = 100_000;

/// The content of a PKCS#12 file, apart from its key.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pkcs12Builder {
    /// The key's certificate.
    pub certificate: Certificate,
    /// The CAs above it.
    pub cas: Vec<Certificate>,
    /// What a device calls the key.
    pub name: Option<String>,
    /// Whether to use 3DES and SHA-1, for older devices, in place of AES-256 and SHA-256.
    pub legacy: bool,
}

impl Pkcs12Builder {
    /// A file with `certificate` alone.
    pub fn new(certificate: Certificate) -> Self {
        Self { certificate, cas: Vec::new(), name: None, legacy: false }
    }

    /// Makes the file, with `key`, which must be the certificate's.
    pub fn seal(&self, key: &PrivateKey, password: &Secret) -> Result<Vec<u8>, Error> {
        self.certificate.check_key(key)?;
        let (password, attributes) = (Password::new(password), self.attributes());
        let bag = |certificate: &Certificate, attributes| {
            let value = typed(X509_CERTIFICATE, &write::octet_string(certificate.der()), &[]);
            typed(CERTIFICATE_BAG, &value, attributes)
        };
        let mut bags = vec![bag(&self.certificate, &attributes)];
        bags.extend(self.cas.iter().map(|ca| bag(ca, &[])));
        let (algorithm, data) =
            pbe::encrypt(&write::sequence(&bags), &password, ITERATIONS, self.legacy)?;
        let info = write::sequence(&[
            write::oid(DATA),
            algorithm,
            write::element(tag::primitive(0), &[data]),
        ]);
        let certificates = typed(ENCRYPTED_DATA, &write::sequence(&[write::integer(0), info]), &[]);

        let key = pbe::encrypt_key(key, &password, ITERATIONS, self.legacy)?;
        let keys = data_of(&write::sequence(&[typed(SHROUDED_KEY_BAG, &key, &attributes)]));

        let safe = write::sequence(&[certificates, keys]);
        let hash = if self.legacy { Hash::Sha1 } else { Hash::Sha256 };
        let mac = mac::create(hash, &safe, &password, ITERATIONS)?;
        Ok(write::sequence(&[write::integer(VERSION), data_of(&safe), mac]))
    }

    /// Importers pair a key with its certificate by these.
    fn attributes(&self) -> Vec<u8> {
        let id = write::octet_string(&Hash::Sha1.digest(self.certificate.der()));
        let name = self.name.iter().map(|name| {
            let units = Vec::from_iter(name.encode_utf16().map(u16::to_be_bytes));
            write::attribute(FRIENDLY_NAME, &write::element(tag::BMP_STRING, &units))
        });
        write::set_of(tag::SET, name.chain([write::attribute(LOCAL_KEY_ID, &id)]).collect())
    }
}

fn data_of(content: &[u8]) -> Vec<u8> {
    typed(DATA, &write::octet_string(content), &[])
}

fn typed(oid: &[u8], value: &[u8], attributes: &[u8]) -> Vec<u8> {
    write::sequence(&[&write::oid(oid), &write::explicit(0, value), attributes])
}
