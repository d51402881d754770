//! `pki --pkcs7`.

use cygnet_tests::Test;

pub(super) fn tests() -> Vec<Test> {
    Vec::new()
}
