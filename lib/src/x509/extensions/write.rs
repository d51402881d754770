//! Encodes certificate extensions, in strongSwan's order and with its criticality.

use super::envelope::{self, Extension, extension};
use super::*;
use crate::Error;
use crate::asn1::{Tlv, tag, write};
use crate::identity::encoding::ia5;

impl Extensions {
    /// The SEQUENCE OF Extension, or nothing if there is none.
    pub(crate) fn to_der(&self, subject_is_empty: bool) -> Result<Vec<u8>, Error> {
        let usage = self.key_usage.map(|usage| write::flags(tag::BIT_STRING, usage.0));
        let key_id = self.subject_key_id.as_deref().map(write::octet_string);
        let names = list(Identity::to_general_names(&self.subject_alt_names)?);
        let purposes = list(self.extended_key_usage.iter().map(Oid::to_der));
        let points = DistributionPoint::list_to_der(&self.distribution_points)?;
        let policies: Vec<_> = self.policies.iter().map(policy).collect::<Result<_, _>>()?;
        let mappings = self.policy_mappings.iter();
        let mappings =
            list(mappings.map(|(from, to)| write::sequence(&[from.to_der(), to.to_der()])));
        let inhibit_any = self.inhibit_any_policy.map(write::integer);
        let template =
            self.template_name.as_ref().map(|name| write::element(tag::UTF8_STRING, &[name]));
        let mut all = vec![
            extension(BASIC_CONSTRAINTS, true, self.basic_constraints()),
            extension(KEY_USAGE, true, usage.unwrap_or_default()),
            extension(SUBJECT_KEY_ID, false, key_id.unwrap_or_default()),
            self.authority_key_id.as_deref().map(envelope::authority_key_id).unwrap_or_default(),
            // RFC 5280 §4.2.1.6: critical when it holds the only names.
            extension(SUBJECT_ALT_NAME, subject_is_empty, names),
            extension(EXTENDED_KEY_USAGE, false, purposes),
            extension(CRL_DISTRIBUTION_POINTS, false, points),
            extension(FRESHEST_CRL, false, DistributionPoint::list_to_der(&self.freshest_crl)?),
            extension(AUTHORITY_INFO_ACCESS, false, self.access()?),
            extension(NAME_CONSTRAINTS, false, self.name_constraints()?),
            extension(CERTIFICATE_POLICIES, false, list(policies)),
            extension(POLICY_MAPPINGS, false, mappings),
            extension(POLICY_CONSTRAINTS, true, self.policy_constraints()),
            extension(INHIBIT_ANY_POLICY, true, inhibit_any.unwrap_or_default()),
            extension(IP_ADDRESS_BLOCKS, false, self.resources.addresses_to_der()),
            extension(TEMPLATE_NAME, false, template.unwrap_or_default()),
            extension(
                OCSP_NO_CHECK,
                false,
                if self.ocsp_no_check { write::null() } else { vec![] },
            ),
        ];
        for oid in &self.unknown_critical {
            let is_it = |other: &Vec<u8>| {
                Tlv::parse(other)
                    .and_then(Extension::read)
                    .is_ok_and(|other| other.oid == oid.content())
            };
            if all.iter().any(is_it) {
                return Err(Error::Refused(format!("the extension {oid} would be there twice")));
            }
            all.push(envelope::empty_critical(oid));
        }
        Ok(list(all))
    }

    fn basic_constraints(&self) -> Vec<u8> {
        let Some(ca) = self.ca else { return Vec::new() };
        let path_len = self.path_len.filter(|_| ca).map(write::integer);
        write::sequence(&[write::flag(ca), path_len.unwrap_or_default()])
    }

    fn access(&self) -> Result<Vec<u8>, Error> {
        let mut descriptions = Vec::new();
        for (method, uris) in
            [(ACCESS_OCSP, &self.ocsp_uris), (ACCESS_CA_ISSUERS, &self.ca_issuer_uris)]
        {
            for uri in uris {
                let location = Identity::Uri(uri.clone()).to_general_name()?;
                descriptions.push(write::sequence(&[write::oid(method), location]));
            }
        }
        Ok(list(descriptions))
    }

    fn name_constraints(&self) -> Result<Vec<u8>, Error> {
        let subtrees = |number, names: &[Identity]| {
            let subtrees = names.iter().map(|name| Ok(write::sequence(&[name.to_subtree()?])));
            let subtrees: Vec<_> = subtrees.collect::<Result<_, Error>>()?;
            Ok::<_, Error>(write::unless_empty(tag::constructed(number), &subtrees))
        };
        Ok(list([subtrees(0, &self.permitted_names)?, subtrees(1, &self.excluded_names)?]))
    }

    fn policy_constraints(&self) -> Vec<u8> {
        let counts = [(0, self.require_explicit_policy), (1, self.inhibit_policy_mapping)];
        list(counts.into_iter().filter_map(|(number, count)| {
            Some(write::unsigned(tag::primitive(number), &count?.to_be_bytes()))
        }))
    }
}

fn list(members: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
    write::unless_empty(tag::SEQUENCE, &Vec::from_iter(members))
}

fn policy(policy: &CertificatePolicy) -> Result<Vec<u8>, Error> {
    let mut qualifiers = Vec::new();
    if let Some(uri) = &policy.cps_uri {
        qualifiers.push(write::sequence(&[write::oid(QUALIFIER_CPS), ia5(tag::IA5_STRING, uri)?]));
    }
    if let Some(notice) = &policy.user_notice {
        let text = ia5(tag::VISIBLE_STRING, notice)
            .unwrap_or_else(|_| write::element(tag::UTF8_STRING, &[notice]));
        qualifiers.push(write::sequence(&[write::oid(QUALIFIER_NOTICE), write::sequence(&[text])]));
    }
    Ok(write::sequence(&[policy.oid.to_der(), list(qualifiers)]))
}
