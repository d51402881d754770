//! The attribute types of distinguished names and their keywords.

use crate::asn1::oid::oid;

pub(crate) const EMAIL_ADDRESS: &[u8] = oid!("1.2.840.113549.1.9.1");
pub(super) const UNSTRUCTURED_NAME: &[u8] = oid!("1.2.840.113549.1.9.2");

/// The first keyword of each type is the one that is printed.
const KEYWORDS: &[(&[u8], &[&str])] = &[
    (oid!("2.5.4.3"), &["CN", "commonName"]),
    (oid!("2.5.4.4"), &["SN", "surname"]),
    (oid!("2.5.4.5"), &["serialNumber"]),
    (oid!("2.5.4.6"), &["C", "countryName"]),
    (oid!("2.5.4.7"), &["L", "localityName"]),
    (oid!("2.5.4.8"), &["ST", "stateOrProvinceName"]),
    (oid!("2.5.4.9"), &["STREET", "streetAddress"]),
    (oid!("2.5.4.10"), &["O", "organizationName"]),
    (oid!("2.5.4.11"), &["OU", "organizationalUnitName"]),
    (oid!("2.5.4.12"), &["T", "title"]),
    (oid!("2.5.4.13"), &["D", "description"]),
    (oid!("2.5.4.15"), &["businessCategory"]),
    (oid!("2.5.4.16"), &["postalAddress"]),
    (oid!("2.5.4.17"), &["postalCode"]),
    (oid!("2.5.4.41"), &["N", "name"]),
    (oid!("2.5.4.42"), &["G", "GN", "givenName"]),
    (oid!("2.5.4.43"), &["I", "initials"]),
    (oid!("2.5.4.44"), &["generationQualifier"]),
    (oid!("2.5.4.45"), &["ID"]),
    (oid!("2.5.4.46"), &["dnQualifier"]),
    (oid!("2.5.4.54"), &["dmdName"]),
    (oid!("2.5.4.65"), &["pseudonym"]),
    (oid!("2.5.4.97"), &["organizationIdentifier"]),
    (EMAIL_ADDRESS, &["E", "Email", "emailAddress"]),
    (UNSTRUCTURED_NAME, &["unstructuredName", "UN"]),
    (oid!("1.2.840.113549.1.9.8"), &["unstructuredAddress", "UA"]),
    (oid!("2.16.840.1.113730.3.1.3"), &["employeeNumber", "EN"]),
    (oid!("1.3.6.1.4.1.1201.1.1.2.2.75"), &["TCGID"]),
    (oid!("0.2.262.1.10.7.20"), &["ND"]),
    (oid!("0.9.2342.19200300.100.1.1"), &["UID", "userId"]),
    (oid!("0.9.2342.19200300.100.1.25"), &["DC", "domainComponent"]),
];

pub(super) fn keyword_of(oid: &[u8]) -> Option<&'static str> {
    KEYWORDS.iter().find(|(known, _)| *known == oid).map(|(_, keywords)| keywords[0])
}

pub(super) fn oid_of(keyword: &str) -> Option<&'static [u8]> {
    KEYWORDS
        .iter()
        .find(|(_, keywords)| keywords.iter().any(|known| known.eq_ignore_ascii_case(keyword)))
        .map(|(oid, _)| *oid)
}
