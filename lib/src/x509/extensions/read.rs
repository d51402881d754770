//! Decodes certificate extensions.

use std::collections::HashSet;

use super::envelope::Extension;
use super::*;
use crate::asn1::{Reader, Tlv, string, tag};

impl Extensions {
    /// A broken extension is recorded and not an error, so that the certificate can be shown.
    pub(crate) fn read(list: Tlv<'_>) -> Result<Self, DerError> {
        let (mut extensions, mut seen) = (Self::default(), HashSet::new());
        for element in list.sequence()? {
            let extension = Extension::read(element?)?;
            let result = if seen.insert(extension.oid) {
                extensions.absorb(&extension)
            } else {
                Err(DerError::Invalid("extension: it is given twice"))
            };
            if let Err(cause) = result {
                extensions.malformed.push((Oid::from_content(extension.oid), cause));
            }
        }
        Ok(extensions)
    }

    fn absorb(&mut self, extension: &Extension<'_>) -> Result<(), DerError> {
        let value = extension.parsed();
        match extension.oid {
            BASIC_CONSTRAINTS => {
                let mut members = value?.sequence()?;
                self.ca = Some(members.flag(tag::BOOLEAN)?);
                self.path_len = members.optional(tag::INTEGER)?.map(Tlv::u32).transpose()?;
                members.finish()?;
            }
            KEY_USAGE => self.key_usage = Some(KeyUsage(value?.require(tag::BIT_STRING)?.flags()?)),
            EXTENDED_KEY_USAGE => {
                self.extended_key_usage = non_empty(value?)?.map_all(Oid::read)?
            }
            SUBJECT_KEY_ID => {
                self.subject_key_id = Some(value?.require(tag::OCTET_STRING)?.value.to_vec());
            }
            AUTHORITY_KEY_ID => self.authority_key_id = extension.authority_key_id()?,
            SUBJECT_ALT_NAME => {
                self.subject_alt_names = value?.sequence()?.map_all(Identity::read)?
            }
            CRL_DISTRIBUTION_POINTS => {
                self.distribution_points = DistributionPoint::read_all(value?)?
            }
            FRESHEST_CRL => self.freshest_crl = DistributionPoint::read_all(value?)?,
            AUTHORITY_INFO_ACCESS => self.read_access(value?)?,
            OCSP_NO_CHECK => self.ocsp_no_check = true,
            NAME_CONSTRAINTS => {
                let mut members = value?.sequence()?;
                self.permitted_names = read_subtrees(&mut members, 0)?;
                self.excluded_names = read_subtrees(&mut members, 1)?;
                members.finish()?;
            }
            CERTIFICATE_POLICIES => self.policies = value?.sequence()?.map_all(read_policy)?,
            POLICY_MAPPINGS => {
                self.policy_mappings = value?.sequence()?.map_all(|mapping| {
                    let mut pair = mapping.sequence()?;
                    Ok((Oid::read(pair.element()?)?, Oid::read(pair.element()?)?))
                })?;
            }
            POLICY_CONSTRAINTS => {
                let mut members = value?.sequence()?;
                self.require_explicit_policy = read_skip_count(&mut members, 0)?;
                self.inhibit_policy_mapping = read_skip_count(&mut members, 1)?;
                members.finish()?;
            }
            INHIBIT_ANY_POLICY => {
                self.inhibit_any_policy = Some(value?.require(tag::INTEGER)?.u32()?)
            }
            IP_ADDRESS_BLOCKS => self.resources.read_addresses(value?)?,
            AS_IDENTIFIERS => self.resources.read_as_numbers(value?)?,
            TEMPLATE_NAME => {
                self.template_name = value.ok().and_then(string::decode).map(Into::into)
            }
            // It restricts nothing, so knowing its meaning is all that "critical" asks.
            ISSUER_ALT_NAME => {}
            unknown if extension.critical => self.unknown_critical.push(Oid::from_content(unknown)),
            _ => {}
        }
        Ok(())
    }

    fn read_access(&mut self, list: Tlv<'_>) -> Result<(), DerError> {
        for description in list.sequence()? {
            let mut members = description?.sequence()?;
            match (members.oid()?, Identity::read(members.element()?)?) {
                (ACCESS_OCSP, Identity::Uri(uri)) => self.ocsp_uris.push(uri),
                (ACCESS_CA_ISSUERS, Identity::Uri(uri)) => self.ca_issuer_uris.push(uri),
                _ => {}
            }
        }
        Ok(())
    }
}

/// For lists that restrict: an empty one must not pass for an absent one, which allows all.
fn non_empty(list: Tlv<'_>) -> Result<Reader<'_>, DerError> {
    if list.value.is_empty() {
        Err(DerError::Invalid("list: it is empty"))
    } else {
        Ok(list.children())
    }
}

fn read_subtrees(members: &mut Reader<'_>, number: u8) -> Result<Vec<Identity>, DerError> {
    let Some(subtrees) = members.optional(tag::constructed(number))? else { return Ok(Vec::new()) };
    non_empty(subtrees)?.map_all(|subtree| {
        let mut members = subtree.sequence()?;
        let base = Identity::read_subtree(members.element()?)?;
        // RFC 5280 §4.2.1.10: the minimum must be zero, and the maximum absent.
        let minimum = members.optional(tag::primitive(0))?.map_or(Ok(0), Tlv::u32)?;
        if minimum != 0 || members.finish().is_err() {
            return Err(DerError::Invalid("name constraint: it has a minimum or maximum"));
        }
        Ok(base)
    })
}

/// The tag is implicit, but strongSwan writes it as explicit.
fn read_skip_count(members: &mut Reader<'_>, number: u8) -> Result<Option<u32>, DerError> {
    let count = match members.optional(tag::primitive(number))? {
        Some(count) => Some(count),
        None => members.explicit(number)?,
    };
    count.map(Tlv::u32).transpose()
}

fn read_policy(information: Tlv<'_>) -> Result<CertificatePolicy, DerError> {
    let mut members = information.sequence()?;
    let mut policy = CertificatePolicy::from(Oid::read(members.element()?)?);
    for qualifier in members.optional(tag::SEQUENCE)?.into_iter().flat_map(Tlv::children) {
        let mut members = qualifier?.sequence()?;
        let (oid, value) = (members.oid()?, members.element()?);
        match oid {
            QUALIFIER_CPS => policy.cps_uri = string::decode(value).map(Into::into),
            QUALIFIER_NOTICE => {
                policy.user_notice =
                    value.children().flatten().find_map(string::decode).map(Into::into);
            }
            _ => {}
        }
    }
    Ok(policy)
}
