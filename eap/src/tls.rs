//! EAP-TLS with TLS 1.2 (RFC 5216) and TLS 1.3 (RFC 9190). No session is ever resumed.

#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::io::{Read, Write};
use std::net::Ipv4Addr;
use std::ops::RangeInclusive;
use std::sync::Arc;

use cygnet_net::tls::{Own, Tls};
use cygnet_pki::{Certificate, Secret, Signer};
use rustls::client::Resumption;
use rustls::server::NoServerSessionStorage;
use rustls::{
    ClientConnection, Connection, ProtocolVersion, ServerConnection, SupportedProtocolVersion,
    version,
};

use crate::{Engine, Error, Method, Progress};

/// A version of TLS.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum TlsVersion {
    /// 1.2.
    Tls12,
    /// 1.3.
    Tls13,
}

/// Our end of EAP-TLS.
#[derive(Clone)]
#[non_exhaustive]
pub struct TlsSetup {
    /// Our certificate, then its intermediates.
    pub chain: Vec<Certificate>,
    /// Its key.
    pub key: Arc<dyn Signer>,
    /// The CAs that a server names, for the peer to choose its certificate by.
    pub authorities: Vec<Certificate>,
    /// The versions to allow.
    pub versions: RangeInclusive<TlsVersion>,
}

impl TlsSetup {
    /// One that allows both versions and names no CA.
    pub fn new(chain: Vec<Certificate>, key: Arc<dyn Signer>) -> Self {
        Self {
            chain,
            key,
            authorities: Vec::new(),
            versions: TlsVersion::Tls12..=TlsVersion::Tls13,
        }
    }

    fn own(&self) -> Own {
        Own { chain: self.chain.clone(), key: self.key.clone() }
    }

    fn versions(&self) -> Vec<&'static SupportedProtocolVersion> {
        let all = [(TlsVersion::Tls13, &version::TLS13), (TlsVersion::Tls12, &version::TLS12)];
        all.into_iter().filter(|(name, _)| self.versions.contains(name)).map(|(_, it)| it).collect()
    }
}

/// RFC 5216 §3.1.
const HAS_LENGTH: u8 = 0x80;
const HAS_MORE: u8 = 0x40;
const START: u8 = 0x20;
/// So that a packet fits an IKE message that needs no fragments.
const FRAGMENT_LEN: usize = 1024;
/// One flight of the handshake.
pub(crate) const MAX_FLIGHT_LEN: usize = 64 << 10;
/// RFC 9190 §2.5: the server's promise that it has accepted the peer.
const SUCCESS_INDICATION: [u8; 1] = [0];

struct Handshake {
    tls: Connection,
    incoming: Vec<u8>,
    outgoing: VecDeque<u8>,
    is_judged: bool,
    is_confirmed: bool,
}

pub(crate) fn serve(setup: &TlsSetup) -> Result<(Box<dyn Engine>, Vec<u8>), Error> {
    let mut config =
        setup.own().server_config(&setup.authorities, &setup.versions()).map_err(failed)?;
    (config.send_tls13_tickets, config.session_storage) = (0, Arc::new(NoServerSessionStorage {}));
    Ok((
        Box::new(Handshake::new(ServerConnection::new(config.into()).map_err(failed)?)),
        vec![START],
    ))
}

/// Any server passes here. The caller judges it before our certificate is sent.
pub(crate) fn join(setup: &TlsSetup) -> Result<Box<dyn Engine>, Error> {
    let client = Tls { is_provisional: true, own: Some(setup.own()), ..Tls::default() };
    let mut config = client.client_config_for(&setup.versions()).map_err(failed)?;
    config.resumption = Resumption::disabled();
    let tls = ClientConnection::new(config.into(), Ipv4Addr::UNSPECIFIED.into()).map_err(failed)?;
    Ok(Box::new(Handshake::new(tls)))
}

impl Engine for Handshake {
    fn receive(&mut self, data: &[u8]) -> Result<Progress, Error> {
        let short = || Error::Malformed("an EAP-TLS packet is cut short");
        let (&flags, rest) = data.split_first().ok_or_else(short)?;
        let fragment = rest.get(if flags & HAS_LENGTH == 0 { 0 } else { 4 }..).ok_or_else(short)?;
        if !self.outgoing.is_empty() {
            let acknowledged =
                fragment.is_empty().then(|| Progress::Send(self.next_fragment(false)));
            return acknowledged.ok_or(Error::Malformed("a fragment is not acknowledged"));
        }
        if self.incoming.len() + fragment.len() > MAX_FLIGHT_LEN {
            return Err(Error::Malformed("a TLS message is too long"));
        }
        self.incoming.extend(fragment);
        if flags & HAS_MORE != 0 {
            return Ok(Progress::Send(vec![0]));
        }
        let (flight, is_server) =
            (std::mem::take(&mut self.incoming), matches!(self.tls, Connection::Server(_)));
        self.feed(&flight)?;
        if is_server && self.is_judged {
            let key = self.key().filter(|_| flight.is_empty());
            return key.map(Progress::Done).ok_or(Error::Malformed("data follows the handshake"));
        }
        // A client has seen the server's signature once it has the certificates.
        let is_proven = if is_server {
            !self.tls.is_handshaking()
        } else {
            self.tls.peer_certificates().is_some()
        };
        if is_proven && !self.is_judged {
            let sent = self.tls.peer_certificates().ok_or(Error::NoCertificate)?;
            let chain =
                Vec::from_iter(sent.iter().map_while(|der| Certificate::from_der(der).ok()));
            return if chain.is_empty() {
                Err(Error::NoCertificate)
            } else {
                Ok(Progress::Judge(chain))
            };
        }
        self.next_flight().map(Progress::Send)
    }

    fn resume(&mut self) -> Result<Vec<u8>, Error> {
        self.is_judged = true;
        if self.is_tls13() && matches!(self.tls, Connection::Server(_)) {
            self.tls.writer().write_all(&SUCCESS_INDICATION).map_err(failed)?;
            self.is_confirmed = true;
        }
        self.next_flight()
    }

    /// RFC 5216 §2.3 and RFC 9190 §2.3: the first half of the exported material.
    fn key(&self) -> Option<Secret> {
        if !self.is_judged || self.tls.is_handshaking() || (self.is_tls13() && !self.is_confirmed) {
            return None;
        }
        let (label, context): (&[u8], Option<&[u8]>) = match self.is_tls13() {
            true => (b"EXPORTER_EAP_TLS_Key_Material", Some(&[Method::Tls.number()])),
            false => (b"client EAP encryption", None),
        };
        let material =
            Secret::new(self.tls.export_keying_material(vec![0; 128], label, context).ok()?);
        Some(Secret::new(material.expose()[..64].into()))
    }
}

impl Handshake {
    fn new(tls: impl Into<Connection>) -> Self {
        let (incoming, outgoing, is_judged, is_confirmed) = Default::default();
        Self { tls: tls.into(), incoming, outgoing, is_judged, is_confirmed }
    }

    fn is_tls13(&self) -> bool {
        self.tls.protocol_version() == Some(ProtocolVersion::TLSv1_3)
    }

    fn feed(&mut self, mut flight: &[u8]) -> Result<(), Error> {
        while !flight.is_empty() {
            if self.tls.read_tls(&mut flight).map_err(failed)? == 0 {
                return Err(Error::Tls("the other end has closed the connection".into()));
            }
            self.tls.process_new_packets().map_err(failed)?;
        }
        let mut data = [0xff; 2];
        if let Connection::Client(client) = &mut self.tls
            && let Ok(len) = client.reader().read(&mut data)
        {
            self.is_confirmed |= data[..len] == SUCCESS_INDICATION;
        }
        Ok(())
    }

    /// With nothing to send, this is an acknowledgement.
    fn next_flight(&mut self) -> Result<Vec<u8>, Error> {
        while self.tls.wants_write() {
            self.tls.write_tls(&mut self.outgoing).map_err(failed)?;
        }
        Ok(self.next_fragment(true))
    }

    fn next_fragment(&mut self, is_first: bool) -> Vec<u8> {
        let total = self.outgoing.len();
        let mut data = vec![if total > FRAGMENT_LEN { HAS_MORE } else { 0 }];
        if is_first && total > FRAGMENT_LEN {
            data[0] |= HAS_LENGTH;
            data.extend((total as u32).to_be_bytes());
        }
        data.extend(self.outgoing.drain(..total.min(FRAGMENT_LEN)));
        data
    }
}

fn failed(error: impl ToString) -> Error {
    Error::Tls(error.to_string())
}
