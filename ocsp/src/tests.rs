use cygnet_pki::asn1::oid::oid;
use cygnet_pki::asn1::{Reader, extension, write};
use cygnet_pki::{
    Certificate, CertificateBuilder, Hash, KeySpec, Link, Oid, PrivateKey, Reason,
    RevocationReason, SignatureScheme, Signer, Time, TrustStore, Validator,
};
use cygnet_testkit::Holder;

use crate::*;

const HOUR: i64 = 3600;
const DATE_IN_INDEX: i64 = 1_800_000_000;

fn at(seconds: i64) -> Time {
    cygnet_testkit::now().plus_seconds(seconds)
}

/// The algorithm, signature and certificate that follow `content`.
fn signature(signer: &Holder, hash: Hash, content: &[u8]) -> Vec<u8> {
    let scheme = SignatureScheme::Ecdsa(hash);
    let value = write::bit_string(&signer.key.sign(scheme, content).unwrap());
    [
        scheme.to_der().unwrap(),
        value,
        write::explicit(0, write::sequence(&[signer.certificate.der()])),
    ]
    .concat()
}

fn responder(signer: &Holder) -> Responder<'_> {
    Responder { lifetime: Some(HOUR), ..Responder::new(&signer.certificate, &signer.key) }
}

fn appoint(builder: &mut CertificateBuilder) {
    builder.extensions.extended_key_usage = vec![Oid::OCSP_SIGNING];
}

struct Case {
    ca: Holder,
    link: Link,
    request: Request,
    trusted: Vec<Certificate>,
}

impl Case {
    fn new() -> Self {
        let ca = Holder::root_with(
            "CN=CA",
            PrivateKey::generate(KeySpec::Ecdsa(cygnet_pki::Curve::P256)).unwrap(),
        );
        let leaf = ca.issue("CN=carol").certificate;
        let mut store = TrustStore::new();
        store.add_ca(ca.certificate.clone());
        let validator = Validator::new(&store, at(0));
        let link = validator.links(&validator.verify(&leaf).unwrap()).remove(0);
        let request =
            Request::new(CertId::new(&leaf, &ca.certificate, Hash::Sha1), Nonce::random(32).ok());
        Self { ca, link, request, trusted: Vec::new() }
    }

    fn judge(&self, response: &[u8]) -> Result<Status, Error> {
        let (nonce, trusted_signers) = (self.request.nonce(), &self.trusted[..]);
        let question = Question { link: &self.link, nonce, trusted_signers };
        Ok(Response::from_der(response)?.answer(&question, at(0))?.status)
    }

    fn good_from(&self, responder: Responder<'_>, signed_at: i64) -> Result<Status, Error> {
        self.judge(&responder.respond(&self.request, at(signed_at), |_| Status::Good).unwrap())
    }

    /// The CA's answer to another request.
    fn replay(&self, id: CertId, nonce: Option<Nonce>, status: Status) -> Result<Status, Error> {
        let request = Request::new(id, nonce);
        self.judge(&responder(&self.ca).respond(&request, at(0), |_| status).unwrap())
    }

    /// The CA's response with these statuses, all for our certificate.
    fn handmade(&self, statuses: &[Status], extensions: &[u8]) -> Result<Status, Error> {
        let (id, now) = (self.id(Hash::Sha1).der, at(0).to_generalized_der());
        let singles = statuses.iter().map(|status| write::sequence(&[&id, &status.to_der(), &now]));
        let content = write::sequence(&[
            &write::explicit(1, self.ca.certificate.subject().der()),
            &now,
            &write::sequence(&Vec::from_iter(singles)),
            &write::explicit(1, write::sequence(&[extensions])),
        ]);
        let basic = write::sequence(&[&content, &signature(&self.ca, Hash::Sha256, &content)]);
        let typed = [write::oid(response::BASIC_RESPONSE), write::octet_string(&basic)];
        self.judge(&write::sequence(&[
            vec![0x0a, 1, 0],
            write::explicit(0, write::sequence(&typed)),
        ]))
    }

    fn id(&self, hash: Hash) -> CertId {
        CertId::new(self.link.certificate(), &self.ca.certificate, hash)
    }
}

fn reason(verdict: Result<Status, Error>) -> Reason {
    let Err(Error::SignerRejected(rejection)) = verdict else { panic!("{verdict:?}") };
    rejection.reason().clone()
}

#[test]
fn only_the_ca_its_delegate_and_trusted_signers_may_answer() {
    let mut case = Case::new();
    let signed_by = |case: &Case, signer: &Holder| case.good_from(responder(signer), 0);
    assert_eq!(signed_by(&case, &case.ca), Ok(Status::Good));
    assert_eq!(signed_by(&case, &case.ca.issue_with("CN=OCSP", appoint)), Ok(Status::Good));

    let user = case.ca.issue("CN=eve");
    assert_eq!(reason(signed_by(&case, &user)), Reason::ExtendedKeyUsage("ocspSigning"));
    let expired = case.ca.issue_with("CN=OCSP", |builder| {
        appoint(builder);
        builder.not_after = at(-1);
    });
    assert_eq!(reason(signed_by(&case, &expired)), Reason::Expired(at(-1)));
    let namesake = Holder::root("CN=CA");
    let foreign = namesake.issue_with("CN=OCSP", appoint);
    assert!(matches!(reason(signed_by(&case, &foreign)), Reason::BadSignature(_)));
    let below = case.ca.issue_with("CN=Sub", |ca| *ca = ca.clone().ca(None));
    let belows = below.issue_with("CN=OCSP", appoint);
    assert_eq!(signed_by(&case, &belows), Err(Error::UnknownSigner));

    case.trusted = vec![belows.certificate.clone(), expired.certificate.clone()];
    assert_eq!(signed_by(&case, &belows), Ok(Status::Good));
    assert!(signed_by(&case, &expired).is_err());
}

#[test]
fn good_must_be_fresh() {
    let case = Case::new();
    let (dated, undated) =
        (responder(&case.ca), Responder::new(&case.ca.certificate, &case.ca.key));
    for (responder, signed_at, verdict) in [
        (dated, -HOUR, Ok(Status::Good)),
        (dated, -HOUR - 1, Err(Error::Stale(at(-1)))),
        (dated, 300, Ok(Status::Good)),
        (dated, 301, Err(Error::NotYetValid(at(301)))),
        (undated, -300, Ok(Status::Good)),
        (undated, -301, Err(Error::Stale(at(-1)))),
    ] {
        assert_eq!(case.good_from(responder, signed_at), verdict, "{signed_at}");
    }
}

#[test]
fn a_nonce_may_be_missing_but_not_wrong() {
    let case = Case::new();
    let other = || Nonce::random(32).ok();
    assert_eq!(case.replay(case.id(Hash::Sha256), None, Status::Good), Ok(Status::Good));
    assert_eq!(case.replay(case.id(Hash::Sha1), other(), Status::Good), Err(Error::WrongNonce));
    let revoked = Status::Revoked(at(-9), RevocationReason::KeyCompromise);
    assert_eq!(case.replay(case.id(Hash::Sha1), other(), revoked), Ok(revoked));
}

#[test]
fn an_answer_about_another_certificate_or_ca_is_refused() {
    let case = Case::new();
    let dave = case.ca.issue("CN=dave").certificate;
    let namesake = Holder::root("CN=CA").certificate;
    for id in [
        CertId::new(&dave, &case.ca.certificate, Hash::Sha1),
        CertId::new(case.link.certificate(), &namesake, Hash::Sha1),
    ] {
        assert_eq!(case.replay(id, None, Status::Good), Err(Error::OtherCertificate));
    }
}

#[test]
fn a_weak_signature_does_not_show_good() {
    let case = Case::new();
    let weak =
        Responder { scheme: Some(SignatureScheme::Ecdsa(Hash::Sha1)), ..responder(&case.ca) };
    assert!(case.good_from(weak, 0).unwrap_err().to_string().contains("--allow-legacy"));
}

#[test]
fn no_changed_or_missing_byte_turns_revoked_into_good() {
    let case = Case::new();
    let revoked = Status::Revoked(at(-9), RevocationReason::Unspecified);
    let response = responder(&case.ca).respond(&case.request, at(0), |_| revoked).unwrap();
    for position in 0..response.len() {
        assert!(case.judge(&response[..position]).is_err());
        let mut changed = response.clone();
        changed[position] ^= 0x21;
        assert!(case.judge(&changed).ok().is_none_or(|status| status == revoked), "{position}");
    }
    let later = ErrorStatus::TryLater;
    assert_eq!(case.judge(&later.to_der()), Err(Error::Status(later)));
}

#[test]
fn a_request_survives_a_round_trip() {
    let Case { request, ca, .. } = Case::new();
    let read = Request::from_der(request.der()).unwrap();
    assert_eq!(
        (read.nonce(), read.ids()[0].serial()),
        (request.nonce(), request.ids()[0].serial())
    );
    assert!(read.ids()[0].is_from(&ca.certificate) && read.signer(false) == Ok(None));
}

#[test]
fn a_long_nonce_is_malformed() {
    let list = write::sequence(&[write::sequence(&[Case::new().id(Hash::Sha1).der])]);
    for (length, is_valid) in [(0, false), (1, true), (32, true), (33, false)] {
        let value = write::octet_string(&vec![7; length]);
        let nonce = write::sequence(&[extension(oid!("1.3.6.1.5.5.7.48.1.2"), false, value)]);
        let der = write::sequence(&[write::sequence(&[&list, &write::explicit(2, nonce)])]);
        assert_eq!(Request::from_der(&der).is_ok(), is_valid, "{length}");
    }
}

#[test]
fn an_index_keeps_every_revocation_and_names_a_bad_line() {
    let index = Index::parse(
        b"R\t301231120000Z\t270115080000Z,keyTime,20270101000000Z\t9A\tunknown\t/CN=Z\xfcrich\r\n\
          V\t20601231120000Z\t\t009a\tunknown\t/CN=again\n\nE\t201231120000Z\t\t01\tunknown\t",
    );
    let status = |serial: u64| index.as_ref().unwrap().status(&serial.into());
    assert_eq!(
        status(0x9a),
        Status::Revoked(Time::from_unix(DATE_IN_INDEX), RevocationReason::KeyCompromise)
    );
    assert_eq!((status(1), status(2)), (Status::Good, Status::Unknown));
    for (line, problem) in [
        ("R 301231120000Z 270115080000Z 01 unknown /CN=a", "a tab between"),
        ("R\t301231120000Z\t\t01\tunknown\t/CN=a", "is not a date"),
        ("V\t301231120000Z\t270115080000Z\t01\tunknown\t/CN=a", "cannot have a revocation"),
        ("V\t301231120000Z\t\tzz\tunknown\t/CN=a", "serial number"),
    ] {
        let error = Index::parse(format!("\n{line}").as_bytes()).unwrap_err();
        assert!(error.line == 2 && error.problem.contains(problem), "{error}");
    }
}

#[test]
fn a_hold_in_an_index_does_not_hide_a_final_revocation() {
    let line = |reason| format!("R\t301231120000Z\t270115080000Z,{reason}\t01\tunknown\t/CN=a\n");
    let lines = ["certificateHold", "keyCompromise", "certificateHold"].map(line).concat();
    let status = Index::parse(lines.as_bytes()).unwrap().status(&1.into());
    assert_eq!(
        status,
        Status::Revoked(Time::from_unix(DATE_IN_INDEX), RevocationReason::KeyCompromise)
    );
}

#[test]
fn of_several_statuses_the_gravest_counts() {
    let (case, revoked) = (Case::new(), Status::Revoked(at(-9), RevocationReason::Superseded));
    for graver in [Status::Unknown, revoked] {
        assert_eq!(case.handmade(&[Status::Good, graver, Status::Good], &[]), Ok(graver));
    }
}

#[test]
fn an_unknown_critical_extension_spoils_good_and_a_request() {
    let (case, critical) = (Case::new(), extension(oid!("2.5.29.99"), true, write::null()));
    let refusal = Error::UnknownCriticalExtension("2.5.29.99".parse().unwrap());
    assert_eq!(case.handmade(&[Status::Good], &critical), Err(refusal.clone()));
    let list = write::sequence(&[write::sequence(&[case.id(Hash::Sha1).der])]);
    let content = write::sequence(&[list, write::explicit(2, write::sequence(&[critical]))]);
    assert_eq!(Request::from_der(&write::sequence(&[content])).err(), Some(refusal));
}

#[test]
fn a_second_nonce_does_not_cover_up_a_wrong_one() {
    let case = Case::new();
    let nonces = [&[7; 32][..], case.request.nonce().unwrap().octets()]
        .map(|octets| extension(oid!("1.3.6.1.5.5.7.48.1.2"), false, write::octet_string(octets)));
    let error = case.handmade(&[Status::Good], &nonces.concat()).unwrap_err();
    assert!(error.to_string().contains("there are two"), "{error}");
}

#[test]
fn an_answer_is_not_about_another_name_of_the_cas_key() {
    let case = Case::new();
    let (name, key) = ("CN=Other".parse().unwrap(), case.ca.key.public_key().clone());
    let mut builder = CertificateBuilder::new(name, key, at(0), at(0));
    builder.serial = Some(case.link.certificate().serial().clone());
    let id =
        CertId::new(&builder.self_sign(&case.ca.key).unwrap(), &case.ca.certificate, Hash::Sha1);
    assert_eq!(case.replay(id, None, Status::Good), Err(Error::OtherCertificate));
}

#[test]
fn good_lapses_with_its_signer() {
    let case = Case::new();
    let delegate = case.ca.issue_with("CN=OCSP", |builder| {
        appoint(builder);
        builder.not_after = at(60);
    });
    let der = responder(&delegate).respond(&case.request, at(0), |_| Status::Good).unwrap();
    let answer =
        Response::from_der(&der).unwrap().answer(&Question::new(&case.link), at(0)).unwrap();
    assert_eq!((answer.valid_until, answer.delegate), (at(60), Some(delegate.certificate)));
}

#[test]
fn a_trusted_signer_must_be_valid_and_strong() {
    let mut case = Case::new();
    let key = PrivateKey::generate(KeySpec::Rsa(1024)).unwrap();
    let (name, public) = ("CN=Weak".parse().unwrap(), key.public_key().clone());
    let weak = Holder {
        certificate: CertificateBuilder::new(name, public, at(0), at(9)).self_sign(&key).unwrap(),
        key,
    };
    for signer in [weak, Holder::edited_root("CN=Early", |builder| builder.not_before = at(1))] {
        case.trusted = vec![signer.certificate.clone()];
        assert_eq!(case.good_from(responder(&signer), 0), Err(Error::UnknownSigner));
    }
}

#[test]
fn a_request_is_signed_by_its_requestor_with_a_strong_algorithm() {
    let case = Case::new();
    let signer_of = |name: &str, hash| {
        let name = write::explicit(4, name.parse::<cygnet_pki::Name>().unwrap().der());
        let unsigned = Reader::of_sequence(case.request.der()).unwrap().element().unwrap().value;
        let content = write::sequence(&[&write::explicit(1, name)[..], unsigned]);
        let signature = write::explicit(0, write::sequence(&[signature(&case.ca, hash, &content)]));
        let request = Request::from_der(&write::sequence(&[content, signature])).unwrap();
        request.signer(false).map(|signer| signer.cloned()).map_err(|why| why.to_string())
    };
    assert_eq!(signer_of("CN=CA", Hash::Sha256), Ok(Some(case.ca.certificate.clone())));
    assert!(signer_of("CN=CA", Hash::Sha1).unwrap_err().contains("--allow-legacy"));
    assert!(signer_of("CN=Other", Hash::Sha256).unwrap_err().contains("it has no certificate"));
}

#[test]
fn a_signature_that_cannot_be_checked_does_not_hold() {
    let spki = [write::sequence(&[write::oid(oid!("2.5.29.99"))]), write::bit_string(&[1])];
    let key = cygnet_pki::PublicKey::from_der(&write::sequence(&spki)).unwrap();
    let (content, signer) = (write::null(), Case::new().ca);
    let members = signature(&signer, Hash::Sha256, &content);
    let read =
        signature::Signature::read(Reader::new(&content).element().unwrap(), Reader::new(&members));
    assert!(matches!(read.unwrap().verify(&key), Err(Error::Algorithm(_))));
}
