//! OCSP requests and responses, the latter also once the CA has signed them.
#![no_main]

use std::sync::LazyLock;

use cygnet_fuzz::pki::{self, CA, CAROL, now, signed_anew};
use cygnet_fuzz::{files, show, shown};
use cygnet_ocsp::{CertId, Question, Request, Responder, Response, Status};
use cygnet_pki::{Hash, Link, Oid, RevocationReason, Validator};

cygnet_fuzz::target!(run, seeds, der);

static LINK: LazyLock<Link> = LazyLock::new(|| {
    let store = pki::store();
    let validator = Validator::new(&store, now());
    validator.links(&validator.verify(&CAROL.certificate).unwrap()).remove(0)
});

/// It has a nonce, and asks about Carol and another.
static REQUEST: LazyLock<Request> =
    LazyLock::new(|| Request::from_der(include_bytes!("../seeds/signed.ocsp")).unwrap());

fn run(input: &[u8]) {
    if let Some(request) = shown(Request::from_der(input)) {
        shown(request.signer(true));
        request.requestor().into_iter().for_each(show);
        show(request.to_url_path());
        request.ids().iter().for_each(|id| _ = id.is_from(&CA.certificate));
        let responder = Responder::new(&CA.certificate, &*CA.key);
        if let Some(reply) = shown(responder.respond(&request, now(), |_| Status::Unknown)) {
            Response::from_der(&reply).unwrap();
        }
    }
    let Some(response) = shown(Response::from_der(input)) else { return };
    let mut question = Question::new(&LINK);
    // No seed says that she is good.
    let answer = shown(response.answer(&question, now()));
    assert!(answer.is_none_or(|it| it.status != Status::Good), "a forgery holds");

    let Some(response) = shown(Response::from_der(&signed_anew(input))) else { return };
    for nonce in [None, REQUEST.nonce()] {
        question.nonce = nonce;
        if let Some(answer) = shown(response.answer(&question, now())) {
            assert!(answer.valid_until >= now() || matches!(answer.status, Status::Revoked(..)));
        }
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let mut delegate = pki::content("CN=OCSP".parse().unwrap(), &CA.key, 9);
    delegate.extensions.extended_key_usage = vec![Oid::OCSP_SIGNING];
    let delegate = delegate.sign(&CA.certificate, &*CA.key).unwrap();
    let plain = Request::new(CertId::new(&CAROL.certificate, &CA.certificate, Hash::Sha256), None);
    let mut seeds = files("fuzz/seeds", ".ocsp");
    for request in [&plain, &REQUEST] {
        seeds.push(request.der().into());
        for (signer, lifetime, status) in [
            (&CA.certificate, None, Status::Unknown),
            (&delegate, Some(60), Status::Revoked(now(), RevocationReason::KeyCompromise)),
        ] {
            let mut responder = Responder::new(signer, &*CA.key);
            responder.lifetime = lifetime;
            seeds.push(responder.respond(request, now(), |_| status).unwrap());
        }
    }
    seeds
}
