//! The messages of EAP-MSCHAPv2 (RFC 2759, draft-kamath-pppext-eap-mschapv2).

mod proofs;

use aws_lc_rs::constant_time::verify_slices_are_equal;
use cygnet_pki::Secret;

use self::proofs::Exchange;
pub use self::proofs::password_hash;
use crate::{Engine, Error, Progress};

const CHALLENGE: u8 = 1;
const RESPONSE: u8 = 2;
const SUCCESS: u8 = 3;
const FAILURE: u8 = 4;

const CHALLENGE_LEN: u8 = 16;
/// The peer's challenge, 8 reserved bytes, its proof, and flags.
const RESPONSE_LEN: u8 = 49;
const SERVER_NAME: &[u8] = b"Cygnet";
const MALFORMED: Error = Error::Malformed("an MSCHAPv2 packet is cut short or out of place");

struct Server {
    hashes: Vec<Secret>,
    id: u8,
    challenge: [u8; 16],
    /// Our proof and the MSK, once the peer's proof has held.
    outcome: Option<(String, Secret)>,
}

struct Client {
    hash: Secret,
    name: Vec<u8>,
    /// The proof that the server must give, and the MSK.
    expected: Option<(String, Secret)>,
    is_confirmed: bool,
}

/// An unknown user gets a challenge too, so that the names of users stay secret.
pub(crate) fn serve(hashes: Vec<Secret>, id: u8) -> Result<(Box<dyn Engine>, Vec<u8>), Error> {
    let challenge = cygnet_pki::random().map_err(|_| Error::Random)?;
    let first = message(CHALLENGE, id, &[&[CHALLENGE_LEN], &challenge, SERVER_NAME]);
    Ok((Box::new(Server { hashes, id, challenge, outcome: None }), first))
}

pub(crate) fn join(hashes: &[Secret], name: &[u8]) -> Result<Box<dyn Engine>, Error> {
    let hash = hashes.first().ok_or(Error::UnknownUser)?.clone();
    Ok(Box::new(Client { hash, name: name.into(), expected: None, is_confirmed: false }))
}

impl Engine for Server {
    fn receive(&mut self, data: &[u8]) -> Result<Progress, Error> {
        let body = match (data, &self.outcome) {
            ([RESPONSE, _, _, _, RESPONSE_LEN, body @ ..], None) => body,
            ([SUCCESS, ..], Some((_, key))) => return Ok(Progress::Done(key.clone())),
            _ => return Err(MALFORMED),
        };
        let (value, name) = body.split_at_checked(RESPONSE_LEN.into()).ok_or(MALFORMED)?;
        let exchange = |hash| Exchange::new(hash, &self.challenge, &value[..16], name);
        let is_right =
            |it: &Exchange| verify_slices_are_equal(&it.peer_proof, &value[24..48]).is_ok();
        let wrong = if self.hashes.is_empty() { Error::UnknownUser } else { Error::WrongPassword };
        let proven = self.hashes.iter().map(exchange).find(is_right).ok_or(wrong)?;
        self.outcome = Some((proven.server_proof, proven.key));
        Ok(Progress::Judge(Vec::new()))
    }

    fn resume(&mut self) -> Result<Vec<u8>, Error> {
        let (proof, _) = self.outcome.as_ref().ok_or(MALFORMED)?;
        Ok(message(SUCCESS, self.id, &[proof.as_bytes(), b" M=OK"]))
    }

    fn key(&self) -> Option<Secret> {
        None
    }
}

impl Engine for Client {
    fn receive(&mut self, data: &[u8]) -> Result<Progress, Error> {
        Ok(Progress::Send(match (data, &self.expected) {
            ([CHALLENGE, id, _, _, CHALLENGE_LEN, rest @ ..], None) => {
                let theirs: &[u8; 16] = rest.first_chunk().ok_or(MALFORMED)?;
                let ours: [u8; 16] = cygnet_pki::random().map_err(|_| Error::Random)?;
                let Exchange { peer_proof, server_proof, key } =
                    Exchange::new(&self.hash, theirs, &ours, &self.name);
                self.expected = Some((server_proof, key));
                message(
                    RESPONSE,
                    *id,
                    &[&[RESPONSE_LEN], &ours, &[0; 8], &peer_proof, &[0], &self.name],
                )
            }
            ([SUCCESS, _, _, _, text @ ..], Some((proof, _))) => {
                let given = text.get(..proof.len()).unwrap_or_default().to_ascii_uppercase();
                verify_slices_are_equal(&given, proof.as_bytes())
                    .map_err(|_| Error::UnprovenServer)?;
                self.is_confirmed = true;
                vec![SUCCESS]
            }
            ([FAILURE, ..], _) => return Err(Error::Refused),
            _ => return Err(MALFORMED),
        }))
    }

    fn resume(&mut self) -> Result<Vec<u8>, Error> {
        Err(MALFORMED)
    }

    fn key(&self) -> Option<Secret> {
        self.expected.as_ref().filter(|_| self.is_confirmed).map(|(_, key)| key.clone())
    }
}

fn message(opcode: u8, id: u8, parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    [&[opcode, id][..], &(4 + body.len() as u16).to_be_bytes(), &body].concat()
}
