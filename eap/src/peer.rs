//! The side that answers.

use cygnet_pki::Identity;

use crate::packet::{
    self, FAILURE, IDENTITY, NAK, NOTIFICATION, Packet, REQUEST, RESPONSE, SUCCESS,
};
use crate::{Engine, Error, Method, Progress, Setup, Step, mschap, tls};

/// One conversation.
pub struct Peer {
    identity: Vec<u8>,
    methods: Vec<Setup>,
    running: Option<(Method, Box<dyn Engine>)>,
    /// That of the last request.
    identifier: u8,
    awaits_verdict: bool,
}

impl Peer {
    /// A peer that can use any of `methods`.
    pub fn new(identity: &Identity, methods: Vec<Setup>) -> Self {
        Self {
            identity: packet::write_identity(identity),
            methods,
            running: None,
            identifier: 0,
            awaits_verdict: false,
        }
    }

    /// Takes the server's packet. This may sign with a key in a token, and so block.
    pub fn receive(&mut self, packet: &[u8]) -> Result<Step, Error> {
        let Packet { code, identifier, kind, data } = Packet::parse(packet)?;
        self.identifier = identifier;
        match code {
            _ if self.awaits_verdict => return Err(Error::UnprovenServer),
            REQUEST => {}
            SUCCESS => {
                let key = self.running.as_ref().and_then(|(_, engine)| engine.key());
                return key.map(Step::Done).ok_or(Error::UnprovenServer);
            }
            FAILURE => return Err(Error::Refused),
            _ => return Err(Error::Malformed("a packet is no request")),
        }
        let asked = self.methods.iter().find(|setup| setup.method().number() == kind);
        if let (None, Some(setup)) = (&self.running, asked) {
            let engine = match setup {
                Setup::Tls(setup) => tls::join(setup)?,
                Setup::MsChapV2(hashes) => mschap::join(hashes, &self.identity)?,
            };
            self.running = Some((setup.method(), engine));
        }
        let (kind, data) = match &mut self.running {
            _ if kind == NOTIFICATION => (kind, Vec::new()),
            None if kind == IDENTITY => (kind, self.identity.clone()),
            // RFC 3748 §5.3.1: zero stands for no method at all.
            None if self.methods.is_empty() => (NAK, vec![0]),
            None => (NAK, self.methods.iter().map(|setup| setup.method().number()).collect()),
            Some((method, engine)) if kind == method.number() => match engine.receive(data)? {
                Progress::Send(data) => (kind, data),
                Progress::Judge(certificates) => {
                    self.awaits_verdict = true;
                    return Ok(Step::Judge(*method, certificates));
                }
                Progress::Done(_) => return Err(Error::Malformed("a request follows the last")),
            },
            Some(_) => return Err(Error::Malformed("the server changes the method")),
        };
        Ok(Step::Send(self.response(kind, &data)))
    }

    /// The next response, after [`Step::Judge`].
    pub fn resume(&mut self) -> Result<Vec<u8>, Error> {
        let judged = self.running.as_mut().filter(|_| self.awaits_verdict);
        let (method, engine) = judged.ok_or(Error::Malformed("nothing awaits a verdict"))?;
        let (number, data) = (method.number(), engine.resume()?);
        self.awaits_verdict = false;
        Ok(self.response(number, &data))
    }

    fn response(&self, kind: u8, data: &[u8]) -> Vec<u8> {
        Packet { code: RESPONSE, identifier: self.identifier, kind, data }.encode()
    }
}
