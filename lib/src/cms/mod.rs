//! PKCS#7 and CMS (RFC 5652).
