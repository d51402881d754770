//! What is kept of a login, so that its peer can be judged again.

use cygnet_ike::{Evidence, Method, Path};
use cygnet_pki::{Certificate, Hash, Identity, Secret, VerifiedChain};

use super::{Applicant, Court, Halt, Occasion, Proof, Refusal};
use crate::config::{Config, Connection};

/// What a peer has presented.
pub(crate) struct Papers {
    identity: Identity,
    /// Its own first.
    certificates: Vec<Certificate>,
    attribute_certificates: Vec<Vec<u8>>,
    method: Option<Method>,
    eap: Option<(Identity, cygnet_eap::Method)>,
    /// There if it has no certificate.
    secrets: Option<Box<Secrets>>,
}

struct Secrets {
    /// Our address may have chosen them.
    path: Option<Path>,
    /// Of the secrets or keys of which the peer has used one.
    hashes: Vec<Vec<u8>>,
}

impl Papers {
    /// Those of a peer that `proof` has just been found for.
    pub(crate) fn new(config: &Config, peer: &Applicant<'_>, proof: &Proof) -> Self {
        let store = &config.trust.store;
        // An intermediate that was fetched is kept as if the peer had sent it.
        let fetched = proof.chain().into_iter().flat_map(VerifiedChain::issuers).filter(|ca| {
            !store.cas_named(ca.subject()).contains(ca) && !peer.certificates.contains(ca)
        });
        let leaf = proof.chain().map(VerifiedChain::leaf);
        let sent = peer.certificates.iter().skip(1).filter(|_| leaf.is_some());
        Self {
            identity: peer.identity.clone(),
            certificates: leaf.into_iter().chain(sent).chain(fetched).cloned().collect(),
            secrets: leaf.is_none().then(|| {
                Secrets { path: peer.path, hashes: secret_hashes(config, peer, proof) }.into()
            }),
            attribute_certificates: proof
                .membership
                .iter()
                .flat_map(|_| peer.attribute_certificates)
                .cloned()
                .collect(),
            method: peer.method,
            eap: peer.eap_identity.cloned().zip(peer.eap_method),
        }
    }

    pub(crate) fn identity(&self) -> &Identity {
        &self.identity
    }

    pub(crate) fn eap_identity(&self) -> Option<&Identity> {
        self.eap.as_ref().map(|(user, _)| user)
    }

    pub(crate) fn judge(&self, court: Court<'_>, connection: &Connection) -> Result<Proof, Halt> {
        let peer = self.applicant();
        let proof = court.judge(connection, &peer, Occasion::Review)?;
        // No AUTH payload follows that would hold a peer with a certificate to these keys.
        if let (Some(Evidence::PublicKeys(keys)), Some(leaf)) =
            (&proof.evidence, self.certificates.first())
            && !keys.contains(leaf.public_key())
        {
            return Err(Refusal::Reconfigured("its key is not in remote.pubkeys").into());
        }
        let known = secret_hashes(court.config, &peer, &proof);
        match self.secrets.iter().flat_map(|it| &it.hashes).all(|it| known.contains(it)) {
            true => Ok(proof),
            false => Err(Refusal::Reconfigured("its secret or key was changed or removed").into()),
        }
    }

    fn applicant(&self) -> Applicant<'_> {
        let (eap_identity, eap_method) =
            self.eap.as_ref().map(|(user, method)| (user, *method)).unzip();
        let (attribute_certificates, method) = (&self.attribute_certificates[..], self.method);
        Applicant {
            attribute_certificates,
            method,
            eap_identity,
            eap_method,
            path: self.secrets.as_ref().and_then(|it| it.path),
            ..Applicant::new(&self.identity, &self.certificates)
        }
    }
}

fn secret_hashes(config: &Config, peer: &Applicant<'_>, proof: &Proof) -> Vec<Vec<u8>> {
    let hash_all =
        |secrets: &[Secret]| secrets.iter().map(|it| Hash::Sha256.digest(it.expose())).collect();
    match &proof.evidence {
        Some(Evidence::SharedKeys(secrets)) => hash_all(secrets),
        Some(Evidence::PublicKeys(keys)) => {
            keys.iter().map(|key| Hash::Sha256.digest(key.der())).collect()
        }
        Some(_) => Vec::new(),
        None => hash_all(&config.secrets.password_hashes(peer.principal())),
    }
}
