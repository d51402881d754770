//! The side that asks.

use crate::packet::{self, IDENTITY, NAK, Packet, REQUEST, RESPONSE};
use crate::{Engine, Error, Method, Progress, Setup, Step, mschap, tls};

/// One conversation. Its first packet comes from [`Server::ask_identity`] or [`Server::begin`].
#[derive(Default)]
pub struct Server {
    identifier: u8,
    /// The methods that are left, should the peer decline the present one.
    untried: Vec<Setup>,
    running: Option<(Method, Box<dyn Engine>)>,
    /// RFC 3748 §2.1: once the peer has taken up a method, it cannot change.
    is_committed: bool,
    awaits_verdict: bool,
}

impl Server {
    /// The request for the peer's identity.
    pub fn ask_identity(&mut self) -> Vec<u8> {
        self.request(IDENTITY, &[])
    }

    /// The first request of the first method. The peer may ask for one of the others.
    pub fn begin(&mut self, methods: Vec<Setup>) -> Result<Vec<u8>, Error> {
        self.untried = methods;
        self.start(|_| true).unwrap_or(Err(Error::Malformed("there is no method")))
    }

    /// Takes the peer's response. This may sign with a key in a token, and so block.
    pub fn receive(&mut self, packet: &[u8]) -> Result<Step, Error> {
        let Packet { code, identifier, kind, data } = Packet::parse(packet)?;
        if (code, identifier) != (RESPONSE, self.identifier) || self.awaits_verdict {
            return Err(Error::Malformed("a packet is no response to our request"));
        }
        let (method, progress) = match &mut self.running {
            None if kind == IDENTITY => return packet::read_identity(data).map(Step::Identity),
            &mut Some((method, _)) if kind == NAK && !self.is_committed => {
                let other = self.start(|wanted| data.contains(&wanted.number()));
                return other.unwrap_or(Err(Error::Declined(method))).map(Step::Send);
            }
            Some((method, engine)) if kind == method.number() => (*method, engine.receive(data)?),
            _ => return Err(Error::Malformed("a response is of another type than the request")),
        };
        self.is_committed = true;
        Ok(match progress {
            Progress::Send(data) => Step::Send(self.request(method.number(), &data)),
            Progress::Judge(certificates) => {
                self.awaits_verdict = true;
                Step::Judge(method, certificates)
            }
            Progress::Done(key) => Step::Done(key),
        })
    }

    /// The next request, after [`Step::Judge`].
    pub fn resume(&mut self) -> Result<Vec<u8>, Error> {
        let judged = self.running.as_mut().filter(|_| self.awaits_verdict);
        let (method, engine) = judged.ok_or(Error::Malformed("nothing awaits a verdict"))?;
        let (number, data) = (method.number(), engine.resume()?);
        self.awaits_verdict = false;
        Ok(self.request(number, &data))
    }

    fn start(&mut self, is_wanted: impl Fn(Method) -> bool) -> Option<Result<Vec<u8>, Error>> {
        let setup = self.untried.remove(self.untried.iter().position(|it| is_wanted(it.method()))?);
        let method = setup.method();
        let started = match setup {
            Setup::Tls(setup) => tls::serve(&setup),
            Setup::MsChapV2(hashes) => mschap::serve(hashes, self.identifier.wrapping_add(1)),
        };
        Some(started.map(|(engine, data)| {
            self.running = Some((method, engine));
            self.request(method.number(), &data)
        }))
    }

    fn request(&mut self, kind: u8, data: &[u8]) -> Vec<u8> {
        self.identifier = self.identifier.wrapping_add(1);
        Packet { code: REQUEST, identifier: self.identifier, kind, data }.encode()
    }
}
