//! A server that asks for a client's certificate, and leaves it to the caller to judge.

use std::sync::Arc;

use cygnet_pki::Certificate;
use rustls::client::danger::HandshakeSignatureValid;
use rustls::pki_types::{CertificateDer, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{
    DigitallySignedStruct, DistinguishedName, ServerConfig, ServerConnection,
    SupportedProtocolVersion,
};
use tokio_rustls::TlsAcceptor;

use super::{Own, SCHEMES, Wire, check_signature, fits_tls13, read};
use crate::Error;

/// Takes any certificate whose key has signed the handshake.
#[derive(Debug)]
struct Possession(Vec<DistinguishedName>);

impl Own {
    pub fn acceptor(&self, cas: &[Certificate]) -> Result<TlsAcceptor, Error> {
        Ok(Arc::new(self.server_config(cas, rustls::DEFAULT_VERSIONS)?).into())
    }

    /// Clients are told that certificates from `cas` are welcome.
    pub fn server_config(
        &self,
        cas: &[Certificate],
        versions: &[&'static SupportedProtocolVersion],
    ) -> Result<ServerConfig, Error> {
        let names = cas.iter().map(|ca| ca.subject().der().to_vec().into());
        let config = ServerConfig::builder_with_provider(Arc::new(
            rustls::crypto::aws_lc_rs::default_provider(),
        ))
        .with_protocol_versions(versions)
        .map_err(|error| Error::of_transport(&error))?
        .with_client_cert_verifier(Arc::new(Possession(names.collect())))
        .with_cert_resolver(self.resolver());
        Ok(config)
    }
}

/// What the client has sent. It holds the key of the first, and nothing vouches for any.
pub fn client_chain(connection: &ServerConnection) -> Vec<Certificate> {
    connection
        .peer_certificates()
        .unwrap_or_default()
        .iter()
        .map_while(|der| read(der).ok())
        .collect()
}

impl ClientCertVerifier for Possession {
    fn client_auth_mandatory(&self) -> bool {
        false
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &self.0
    }

    fn verify_client_cert(
        &self,
        leaf: &CertificateDer<'_>,
        _others: &[CertificateDer<'_>],
        _now: UnixTime,
    ) -> Result<ClientCertVerified, rustls::Error> {
        read(leaf).map(|_| ClientCertVerified::assertion())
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
