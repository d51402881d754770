//! Block ciphers in CBC mode, as containers use them.
