//! Certificate extensions (RFC 5280 §4.2), as one model for reading and writing.

pub(crate) mod distribution;
pub(crate) mod envelope;
mod read;
pub(crate) mod resources;
mod write;

use std::ops::BitOr;

pub use distribution::DistributionPoint;
pub use resources::Resources;

use crate::asn1::oid::oid;
use crate::{DerError, Identity, Oid};

pub(crate) const AUTHORITY_KEY_ID: &[u8] = oid!("2.5.29.35");
pub(crate) const FRESHEST_CRL: &[u8] = oid!("2.5.29.46");
pub(crate) const ISSUER_ALT_NAME: &[u8] = oid!("2.5.29.18");
const SUBJECT_KEY_ID: &[u8] = oid!("2.5.29.14");
const KEY_USAGE: &[u8] = oid!("2.5.29.15");
const SUBJECT_ALT_NAME: &[u8] = oid!("2.5.29.17");
const BASIC_CONSTRAINTS: &[u8] = oid!("2.5.29.19");
const NAME_CONSTRAINTS: &[u8] = oid!("2.5.29.30");
const CRL_DISTRIBUTION_POINTS: &[u8] = oid!("2.5.29.31");
const CERTIFICATE_POLICIES: &[u8] = oid!("2.5.29.32");
const POLICY_MAPPINGS: &[u8] = oid!("2.5.29.33");
const POLICY_CONSTRAINTS: &[u8] = oid!("2.5.29.36");
const EXTENDED_KEY_USAGE: &[u8] = oid!("2.5.29.37");
const INHIBIT_ANY_POLICY: &[u8] = oid!("2.5.29.54");
const AUTHORITY_INFO_ACCESS: &[u8] = oid!("1.3.6.1.5.5.7.1.1");
const IP_ADDRESS_BLOCKS: &[u8] = oid!("1.3.6.1.5.5.7.1.7");
const AS_IDENTIFIERS: &[u8] = oid!("1.3.6.1.5.5.7.1.8");
const TEMPLATE_NAME: &[u8] = oid!("1.3.6.1.4.1.311.20.2");
const OCSP_NO_CHECK: &[u8] = oid!("1.3.6.1.5.5.7.48.1.5");

const ACCESS_OCSP: &[u8] = oid!("1.3.6.1.5.5.7.48.1");
const ACCESS_CA_ISSUERS: &[u8] = oid!("1.3.6.1.5.5.7.48.2");
const QUALIFIER_CPS: &[u8] = oid!("1.3.6.1.5.5.7.2.1");
const QUALIFIER_NOTICE: &[u8] = oid!("1.3.6.1.5.5.7.2.2");

/// The extensions of a certificate or request. An empty list or `None` is an absent extension.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Extensions {
    /// What basicConstraints says about being a CA.
    pub ca: Option<bool>,
    /// How many CAs may follow this one in a chain.
    pub path_len: Option<u32>,
    /// What the key may do.
    pub key_usage: Option<KeyUsage>,
    /// The purposes of the key.
    pub extended_key_usage: Vec<Oid>,
    /// The identifier of this key.
    pub subject_key_id: Option<Vec<u8>>,
    /// The identifier of the issuer's key.
    pub authority_key_id: Option<Vec<u8>>,
    /// The holder's other names.
    pub subject_alt_names: Vec<Identity>,
    /// Where CRLs for this certificate are.
    pub distribution_points: Vec<DistributionPoint>,
    /// Where delta CRLs for this certificate are.
    pub freshest_crl: Vec<DistributionPoint>,
    /// The OCSP responders for this certificate.
    pub ocsp_uris: Vec<String>,
    /// Where the issuer's certificate is.
    pub ca_issuer_uris: Vec<String>,
    /// The subtrees that names below this CA must be in.
    pub permitted_names: Vec<Identity>,
    /// The subtrees that names below this CA must not be in.
    pub excluded_names: Vec<Identity>,
    /// The policies that it was issued under.
    pub policies: Vec<CertificatePolicy>,
    /// Pairs of an issuer's policy and the subject's policy that equals it.
    pub policy_mappings: Vec<(Oid, Oid)>,
    /// After how many more certificates a policy is required.
    pub require_explicit_policy: Option<u32>,
    /// After how many more certificates policy mapping ends.
    pub inhibit_policy_mapping: Option<u32>,
    /// After how many more certificates anyPolicy stops counting.
    pub inhibit_any_policy: Option<u32>,
    /// The addresses and AS numbers that the holder may use (RFC 3779).
    pub resources: Resources,
    /// The name of the profile that a request asks for: Microsoft's certificate template.
    pub template_name: Option<String>,
    /// Whether clients need not ask about this OCSP signer's own status (RFC 6960 §4.2.2.2.1).
    pub ocsp_no_check: bool,
    /// Critical extensions that we do not know. They are written with an empty value.
    pub unknown_critical: Vec<Oid>,
    /// Extensions that could not be read. No chain is trusted while one of its members has any.
    pub malformed: Vec<(Oid, DerError)>,
}

/// A set of key usages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyUsage(u16);

impl KeyUsage {
    /// Signing anything but certificates and CRLs.
    pub const DIGITAL_SIGNATURE: Self = Self(1);
    /// Signing as a commitment.
    pub const NON_REPUDIATION: Self = Self(1 << 1);
    /// Transporting keys.
    pub const KEY_ENCIPHERMENT: Self = Self(1 << 2);
    /// Signing certificates.
    pub const KEY_CERT_SIGN: Self = Self(1 << 5);
    /// Signing CRLs.
    pub const CRL_SIGN: Self = Self(1 << 6);

    /// Whether the two sets share a usage.
    pub fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// The names of the usages, as RFC 5280 spells them.
    pub fn names(self) -> impl Iterator<Item = &'static str> {
        "digitalSignature nonRepudiation keyEncipherment dataEncipherment keyAgreement \
         keyCertSign cRLSign encipherOnly decipherOnly"
            .split(' ')
            .enumerate()
            .filter_map(move |(bit, name)| (self.0 >> bit & 1 == 1).then_some(name))
    }
}

impl BitOr for KeyUsage {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// A policy that a certificate was issued under.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CertificatePolicy {
    /// The policy.
    pub oid: Oid,
    /// Where the certification practice statement is.
    pub cps_uri: Option<String>,
    /// A text for the relying party.
    pub user_notice: Option<String>,
}

impl From<Oid> for CertificatePolicy {
    fn from(oid: Oid) -> Self {
        Self { oid, cps_uri: None, user_notice: None }
    }
}
