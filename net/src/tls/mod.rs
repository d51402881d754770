//! TLS whose certificates go through the one validator.

mod own;
mod server;
#[cfg(test)]
mod tests;

use std::env;
use std::sync::{Arc, LazyLock};
use std::time::SystemTime;

use cygnet_pki::{
    Bundle, Certificate, Curve, Hash, KeyType, Purpose, Reason, Rejection, SignatureScheme,
    TrustStore, Validator,
};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, OtherError, SupportedProtocolVersion,
};

pub use self::own::Own;
pub use self::server::client_chain;
use crate::Error;

type Wire = rustls::SignatureScheme;

/// Where distributions keep the web's root certificates.
const SYSTEM_BUNDLES: [&str; 3] =
    ["/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/cert.pem"];

/// The handshake's signatures, the preferred first.
const SCHEMES: [(Wire, SignatureScheme); 11] = [
    (Wire::ED25519, SignatureScheme::Ed25519),
    (Wire::ED448, SignatureScheme::Ed448),
    (Wire::ECDSA_NISTP256_SHA256, SignatureScheme::Ecdsa(Hash::Sha256)),
    (Wire::ECDSA_NISTP384_SHA384, SignatureScheme::Ecdsa(Hash::Sha384)),
    (Wire::ECDSA_NISTP521_SHA512, SignatureScheme::Ecdsa(Hash::Sha512)),
    (Wire::RSA_PSS_SHA256, SignatureScheme::RsaPss { hash: Hash::Sha256, salt_len: 32 }),
    (Wire::RSA_PSS_SHA384, SignatureScheme::RsaPss { hash: Hash::Sha384, salt_len: 48 }),
    (Wire::RSA_PSS_SHA512, SignatureScheme::RsaPss { hash: Hash::Sha512, salt_len: 64 }),
    (Wire::RSA_PKCS1_SHA256, SignatureScheme::RsaPkcs1(Hash::Sha256)),
    (Wire::RSA_PKCS1_SHA384, SignatureScheme::RsaPkcs1(Hash::Sha384)),
    (Wire::RSA_PKCS1_SHA512, SignatureScheme::RsaPkcs1(Hash::Sha512)),
];

static SYSTEM_ROOTS: LazyLock<TrustStore> = LazyLock::new(|| {
    let named = env::var_os("SSL_CERT_FILE");
    let paths = named.map_or_else(|| SYSTEM_BUNDLES.map(Into::into).to_vec(), |path| vec![path]);
    let roots =
        paths.iter().find_map(|path| Bundle::open(path).and_then(Bundle::certificates).ok());
    let mut store = TrustStore::new();
    roots.into_iter().flatten().for_each(|root| store.add_ca(root));
    store
});

/// Which servers a client trusts.
#[derive(Clone, Debug, Default)]
pub struct Tls {
    pub cas: TrustStore,
    /// Whether the system's roots count too.
    pub system_roots: bool,
    /// Whether any server will do, since what it sends is checked by a fingerprint.
    pub is_provisional: bool,
    pub allow_legacy: bool,
    /// Who we are, if the server asks.
    pub own: Option<Own>,
    /// Takes the place of `cas` and the system's roots, for a caller that also fetches statuses.
    pub judge: Option<Judge>,
}

/// Runs the validator on a leaf and the other certificates that came with it.
#[derive(Clone)]
pub struct Judge(pub Arc<JudgeFn>);

type JudgeFn = dyn Fn(&Certificate, &[Certificate]) -> Result<(), String> + Send + Sync;

impl std::fmt::Debug for Judge {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Judge").finish_non_exhaustive()
    }
}

impl Tls {
    /// For what is signed or known by its hash, a server with a certificate from the web will do.
    pub fn for_downloads(cas: &TrustStore, allow_legacy: bool) -> Self {
        Self { cas: cas.without_crls(), system_roots: true, allow_legacy, ..Self::default() }
    }

    pub fn client_config(&self) -> Result<ClientConfig, Error> {
        self.client_config_for(rustls::DEFAULT_VERSIONS)
    }

    pub fn client_config_for(
        &self,
        versions: &[&'static SupportedProtocolVersion],
    ) -> Result<ClientConfig, Error> {
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let builder = ClientConfig::builder_with_provider(provider)
            .with_protocol_versions(versions)
            .map_err(|error| Error::of_transport(&error))?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(self.clone()));
        Ok(match &self.own {
            Some(own) => builder.with_client_cert_resolver(own.resolver()),
            None => builder.with_no_client_auth(),
        })
    }

    fn validate(&self, leaf: &Certificate, others: &[Certificate]) -> Result<(), Rejection> {
        let under = |store| {
            Validator::new(store, SystemTime::now().into())
                .untrusted(others)
                .purpose(Purpose::TlsServer)
                .allow_legacy(self.allow_legacy)
                .verify(leaf)
                .map(drop)
        };
        let is_foreign = |rejection: &Rejection| {
            matches!(rejection.reason(), Reason::UnknownIssuer(_) | Reason::UntrustedRoot)
        };
        match under(&self.cas) {
            Err(rejection) if self.system_roots && is_foreign(&rejection) => under(&SYSTEM_ROOTS),
            verdict => verdict,
        }
    }
}

impl ServerCertVerifier for Tls {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer<'_>,
        others: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _stapled: &[u8],
        _now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if self.is_provisional {
            return Ok(ServerCertVerified::assertion());
        }
        let (leaf, host) = (read(leaf)?, name.to_str());
        let others = others.iter().map(read).collect::<Result<Vec<_>, _>>()?;
        match &self.judge {
            Some(Judge(judge)) => judge(&leaf, &others).map_err(refuse)?,
            None => self.validate(&leaf, &others).map_err(refuse)?,
        }
        if !leaf.serves_host(&host) {
            return Err(refuse(format!(
                "{leaf} lacks the alternative name {host}; connect to one of its names, or \
                 issue it again with --san {host}"
            )));
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        signer: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        check_signature(message, signer, signed, |_, _| true)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        signer: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        check_signature(message, signer, signed, fits_tls13)
    }

    fn supported_verify_schemes(&self) -> Vec<Wire> {
        SCHEMES.map(|(wire, _)| wire).to_vec()
    }
}

/// RFC 8446 §4.2.3: no PKCS#1 padding, and each curve with its own hash.
fn fits_tls13(key: KeyType, scheme: SignatureScheme) -> bool {
    match (key, scheme) {
        (KeyType::Ecdsa(curve), SignatureScheme::Ecdsa(hash)) => matches!(
            (curve, hash),
            (Curve::P256, Hash::Sha256) | (Curve::P384, Hash::Sha384) | (Curve::P521, Hash::Sha512)
        ),
        _ => !matches!(scheme, SignatureScheme::RsaPkcs1(_)),
    }
}

fn check_signature(
    message: &[u8],
    signer: &CertificateDer<'_>,
    signed: &DigitallySignedStruct,
    fits: impl Fn(KeyType, SignatureScheme) -> bool,
) -> Result<HandshakeSignatureValid, rustls::Error> {
    let key = read(signer)?.public_key().clone();
    let usable = |&&(wire, scheme): &&_| wire == signed.scheme && fits(key.key_type(), scheme);
    match SCHEMES.iter().find(usable) {
        Some((_, scheme)) if key.verify(*scheme, message, signed.signature()).is_ok() => {
            Ok(HandshakeSignatureValid::assertion())
        }
        _ => Err(refuse("its key did not sign the handshake")),
    }
}

fn read(der: &CertificateDer<'_>) -> Result<Certificate, rustls::Error> {
    Certificate::from_der(der).map_err(refuse)
}

fn refuse(why: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> rustls::Error {
    CertificateError::Other(OtherError(Arc::from(why.into()))).into()
}
