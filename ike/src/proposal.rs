//! Configured proposals, in strongSwan's keyword syntax.

use std::fmt;
use std::sync::LazyLock;

use crate::algorithm::{
    Encryption, EspSuite, Group, IkeSuite, Integrity, Prf, Transform, TransformId,
};

/// What a proposal is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Protocol {
    /// The IKE_SA itself.
    Ike,
    /// A child SA.
    Esp,
}

/// A set of algorithms, any combination of which is acceptable. Earlier ones are preferred.
///
/// ```
/// use cygnet_ike::{Proposal, Protocol};
///
/// let proposal = Proposal::parse(Protocol::Ike, "aes256-sha384-curve25519")?;
/// assert_eq!(proposal.to_string(), "aes256-sha384-prfsha384-x25519");
/// # Ok::<(), cygnet_ike::ProposalError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Proposal {
    protocol: Protocol,
    transforms: Vec<Transform>,
}

impl Proposal {
    /// Parses one proposal, such as `aes128gcm16-prfsha256-ecp256`.
    pub fn parse(protocol: Protocol, text: &str) -> Result<Self, ProposalError> {
        let mut proposal = Self { protocol, transforms: Vec::new() };
        for keyword in text.split('-') {
            let keyword = keyword.trim().to_ascii_lowercase();
            proposal.add(Transform::from_keyword(&keyword).ok_or_else(|| refuse(keyword))?);
        }
        if protocol == Protocol::Ike && proposal.prfs().next().is_none() {
            let implied: Vec<_> = proposal.integrities().map(Integrity::prf).collect();
            implied.into_iter().for_each(|prf| proposal.add(Transform::Prf(prf)));
        }
        // Files write `aes128gcm16-sha256-…` to name the PRF; RFC 5282 §8 bars sending the MAC.
        if proposal.encryptions().all(Encryption::is_aead) {
            proposal.transforms.retain(|transform| !matches!(transform, Transform::Integrity(_)));
        }
        if protocol == Protocol::Esp {
            proposal.transforms.retain(|transform| !matches!(transform, Transform::Prf(_)));
        }
        proposal.transforms.sort_by_key(|transform| customary_position(*transform));
        match proposal.defect() {
            Some(problem) => Err(ProposalError::Unusable { proposal: text.to_owned(), problem }),
            None => Ok(proposal),
        }
    }

    /// Parses proposals separated by commas. `default` stands for [`Proposal::defaults`].
    pub fn parse_list(protocol: Protocol, text: &str) -> Result<Vec<Self>, ProposalError> {
        let mut proposals = Vec::new();
        for item in text.split(',').map(str::trim) {
            match item {
                "default" => proposals.extend(Self::defaults(protocol)),
                _ => proposals.push(Self::parse(protocol, item)?),
            }
        }
        Ok(proposals)
    }

    /// AES-GCM or ChaCha20-Poly1305, then AES-CBC with SHA-2, and every group of 2048 bits or
    /// its equal. ESP may also use HMAC-SHA-1, and has PFS only if the peer asks for it.
    pub fn defaults(protocol: Protocol) -> Vec<Self> {
        static IKE: LazyLock<Vec<Proposal>> =
            LazyLock::new(|| Proposal::parse_defaults(Protocol::Ike));
        static ESP: LazyLock<Vec<Proposal>> =
            LazyLock::new(|| Proposal::parse_defaults(Protocol::Esp));
        match protocol {
            Protocol::Ike => IKE.clone(),
            Protocol::Esp => ESP.clone(),
        }
    }

    fn parse_defaults(protocol: Protocol) -> Vec<Self> {
        const AEAD: &str = "aes128gcm16-aes192gcm16-aes256gcm16-chacha20poly1305";
        const CBC: &str = "aes128-aes192-aes256-sha256-sha384-sha512";
        const GROUPS: &str = "x25519-ecp256-ecp384-ecp521-modp3072-modp4096-modp2048";
        let rest = match protocol {
            Protocol::Ike => "prfsha256-prfsha384-prfsha512",
            Protocol::Esp => "sha1-none",
        };
        [AEAD, CBC]
            .map(|ciphers| Self::parse(protocol, &format!("{ciphers}-{rest}-{GROUPS}")))
            .map(|proposal| proposal.expect("the default proposals are well-formed"))
            .into()
    }

    /// What it is for.
    pub(crate) fn protocol(&self) -> Protocol {
        self.protocol
    }

    /// Whether `suite` is one of its combinations. The suite is negotiated before the peer is
    /// known, so admission uses this to rule out connections that would not have agreed to it.
    pub fn allows(&self, suite: &IkeSuite) -> bool {
        self.protocol == Protocol::Ike
            && suite.transforms().iter().all(|transform| self.transforms.contains(transform))
    }

    /// Whether it has the encryption and integrity algorithms of `suite`.
    pub fn allows_ciphers_of(&self, suite: &EspSuite) -> bool {
        let ciphers = EspSuite::new(suite.encryption, suite.integrity).transforms();
        ciphers.iter().all(|transform| self.transforms.contains(transform))
    }

    /// The key exchange methods. In an ESP proposal they ask for PFS, which applies only to
    /// children made after IKE_AUTH.
    pub(crate) fn groups(&self) -> impl Iterator<Item = Group> {
        self.transforms.iter().filter_map(|transform| match transform {
            Transform::Group(group) => Some(*group),
            _ => None,
        })
    }

    /// The groups in order of preference, with `None` where doing without is acceptable.
    pub(crate) fn key_exchanges(&self) -> Vec<Option<Group>> {
        let named = self.transforms.iter().filter_map(|transform| match transform {
            Transform::Group(group) => Some(Some(*group)),
            Transform::NoGroup => Some(None),
            _ => None,
        });
        Some(Vec::from_iter(named)).filter(|all| !all.is_empty()).unwrap_or_else(|| vec![None])
    }

    /// `esn` and `noesn` in order of preference.
    pub(crate) fn sequence_numbers(&self) -> Vec<Transform> {
        let is_mode = |it: &Transform| it.id().kind == TransformId::SEQUENCE_NUMBERS;
        let named = Vec::from_iter(self.transforms.iter().copied().filter(is_mode));
        if named.is_empty() { vec![Transform::NoExtendedSequenceNumbers] } else { named }
    }

    pub(crate) fn transforms(&self) -> &[Transform] {
        &self.transforms
    }

    pub(crate) fn encryptions(&self) -> impl Iterator<Item = Encryption> {
        self.transforms.iter().filter_map(|transform| match transform {
            Transform::Encryption(encryption) => Some(*encryption),
            _ => None,
        })
    }

    pub(crate) fn integrities(&self) -> impl Iterator<Item = Integrity> {
        self.transforms.iter().filter_map(|transform| match transform {
            Transform::Integrity(integrity) => Some(*integrity),
            _ => None,
        })
    }

    pub(crate) fn prfs(&self) -> impl Iterator<Item = Prf> {
        self.transforms.iter().filter_map(|transform| match transform {
            Transform::Prf(prf) => Some(*prf),
            _ => None,
        })
    }

    fn add(&mut self, transform: Transform) {
        if !self.transforms.contains(&transform) {
            self.transforms.push(transform);
        }
    }

    fn defect(&self) -> Option<&'static str> {
        let aead = self.encryptions().any(Encryption::is_aead);
        let classic = self.encryptions().any(|encryption| !encryption.is_aead());
        let esp_only = [
            Transform::NoGroup,
            Transform::NoExtendedSequenceNumbers,
            Transform::ExtendedSequenceNumbers,
        ];
        if !aead && !classic {
            Some("has no encryption algorithm: add one such as aes256gcm16")
        } else if aead && classic {
            Some("mixes an AEAD with AES-CBC: write two proposals, separated by a comma")
        } else if classic && self.integrities().next().is_none() {
            Some("has no integrity algorithm: add one such as sha256")
        } else if self.protocol == Protocol::Esp {
            None
        } else if self.prfs().next().is_none() {
            Some("has no PRF: add one such as prfsha256")
        } else if self.groups().next().is_none() {
            Some("has no key exchange method: add one such as x25519")
        } else if esp_only.iter().any(|transform| self.transforms.contains(transform)) {
            Some("is for IKE, but `none`, `esn` and `noesn` apply only to ESP: remove them")
        } else {
            None
        }
    }
}

impl fmt::Display for Proposal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&crate::join(&self.transforms, "-"))
    }
}

/// Why a proposal's text was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ProposalError {
    /// Nobody knows this keyword: it is a mistake.
    #[error("unknown algorithm {0:?}; the supported ones are {all}", all = supported())]
    Unknown(String),
    /// strongSwan knows this keyword, and we do not implement it.
    #[error("algorithm {0:?} is not supported; the supported ones are {all}", all = supported())]
    Unsupported(String),
    /// The keywords are fine, but no SA could be made from them.
    #[error("proposal {proposal:?} {problem}")]
    #[non_exhaustive]
    Unusable {
        /// The text as it was given.
        proposal: String,
        /// What is wrong, and the fix.
        problem: &'static str,
    },
}

/// Documented keywords that we lack, apart from the families in [`is_documented`].
const UNSUPPORTED: &str = "null des 3des cast128 chacha20poly1305compat \
    md5 md5_128 sha1_160 sha256_96 sha2_256_96 aesxcbc aescmac camelliaxcbc \
    prfmd5 prfaesxcbc prfaescmac prfcamelliaxcbc modpnull modp768 modp6144 modp8192 \
    modp1024s160 modp2048s224 modp2048s256 ecp192 ecp224 \
    ecp224bp ecp256bp ecp384bp ecp512bp curve448 x448 mlkem512 mlkem768 mlkem1024 \
    ntru112 ntru128 ntru192 ntru256 newhope128";
const CIPHER_FAMILIES: &str = "aes camellia blowfish serpent twofish";
const CIPHER_MODES: &str =
    "ctr gmac ccm ccm8 ccm12 ccm16 ccm64 ccm96 ccm128 gcm8 gcm12 gcm64 gcm96";

fn refuse(keyword: String) -> ProposalError {
    match is_documented(&keyword) {
        true => ProposalError::Unsupported(keyword),
        false => ProposalError::Unknown(keyword),
    }
}

fn is_documented(keyword: &str) -> bool {
    let listed = |list: &str, word| list.split(' ').any(|item| item == word);
    // RFC 9370's additional exchanges are written `ke1_mlkem768`.
    let additional = (1..=7).find_map(|round| keyword.strip_prefix(&format!("ke{round}_")));
    if let Some(method) = additional {
        return listed(UNSUPPORTED, method) || Transform::from_keyword(method).is_some();
    }
    let is_cipher = |family| {
        let Some(rest) = keyword.strip_prefix(family) else { return false };
        let mode = ["128", "192", "256"].iter().find_map(|bits| rest.strip_prefix(bits));
        rest.is_empty() || mode.is_some_and(|mode| mode.is_empty() || listed(CIPHER_MODES, mode))
    };
    listed(UNSUPPORTED, keyword) || CIPHER_FAMILIES.split(' ').any(is_cipher)
}

fn supported() -> String {
    crate::join(Transform::ALL, ", ")
}

fn customary_position(transform: Transform) -> u8 {
    match transform {
        Transform::Encryption(_) => 0,
        Transform::Integrity(_) => 1,
        Transform::Prf(_) => 2,
        Transform::Group(_) | Transform::NoGroup => 3,
        Transform::NoExtendedSequenceNumbers | Transform::ExtendedSequenceNumbers => 4,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn aliases_and_implied_prfs_print_in_one_form() {
        for (protocol, text, printed) in [
            (Protocol::Ike, "modp2048-sha2_256-aes", "aes128-sha256-prfsha256-modp2048"),
            (Protocol::Ike, "aes256gcm128-sha384-ecp384", "aes256gcm16-prfsha384-ecp384"),
            (Protocol::Ike, "aes256-sha256-prfsha512-x25519", "aes256-sha256-prfsha512-x25519"),
            (Protocol::Esp, "aes128gcm-curve25519-none-noesn", "aes128gcm16-x25519-none-noesn"),
        ] {
            let proposal = Proposal::parse(protocol, text).unwrap();
            assert_eq!(proposal.to_string(), printed);
            assert_eq!(Proposal::parse(protocol, printed).unwrap(), proposal);
        }
    }

    #[test]
    fn default_expands_inside_a_list() {
        let list = Proposal::parse_list(Protocol::Esp, "aes256-sha512, default").unwrap();
        assert_eq!(list[1..], Proposal::defaults(Protocol::Esp));
        assert_eq!(Proposal::defaults(Protocol::Ike)[0].groups().next(), Some(Group::X25519));
    }

    #[test]
    fn a_typo_is_told_from_an_algorithm_that_we_lack() {
        let error = |keyword| Proposal::parse(Protocol::Esp, keyword).unwrap_err();
        for keyword in ["md5", "modp768", "aes128gcm8", "camellia256", "ke1_mlkem768", "3des"] {
            assert_eq!(error(keyword), ProposalError::Unsupported(keyword.into()));
        }
        for keyword in ["aes265", "sha257", "ke1_foo", ""] {
            assert_eq!(error(keyword), ProposalError::Unknown(keyword.into()));
        }
    }

    #[test]
    fn an_unusable_proposal_says_what_it_lacks() {
        for (text, problem) in [
            ("sha256-x25519", "no encryption"),
            ("aes128-x25519", "no integrity"),
            ("aes128gcm16-x25519", "no PRF"),
            ("aes128-sha256", "no key exchange"),
            ("aes128-aes128gcm16-sha256-x25519", "mixes"),
            ("aes128-sha256-x25519-none", "only to ESP"),
        ] {
            let error = Proposal::parse(Protocol::Ike, text).unwrap_err().to_string();
            assert!(error.contains(problem), "{error}");
        }
    }
}
