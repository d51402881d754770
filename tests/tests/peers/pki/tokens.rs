//! Keys in SoftHSM2 and in a TPM.

use cygnet_tests::Test;

pub(super) fn tests() -> Vec<Test> {
    Vec::new()
}
