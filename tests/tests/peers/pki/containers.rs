//! Encrypted keys, PKCS#12, and files as people have them.

use cygnet_tests::Test;

pub(super) fn tests() -> Vec<Test> {
    Vec::new()
}
