//! What these tests share.

use cygnet_pki::{CertificateBuilder, Reason, Rejection, VerifiedChain};
pub(crate) use cygnet_testkit::{Holder, content, day, new_key};

pub(crate) fn make_ca(builder: &mut CertificateBuilder) {
    *builder = builder.clone().ca(None);
}

#[track_caller]
pub(crate) fn fault(verdict: Result<VerifiedChain, Rejection>) -> (usize, Reason) {
    let rejection = verdict.unwrap_err();
    (rejection.position(), rejection.reason().clone())
}
