//! The `local` and `remote` sections of a connection.

use cygnet_pki::{Identity, RevocationPolicy};

use super::connection::Reader;
use super::values;
use crate::config::credentials::CertificateFiles;
use crate::config::expiry::is_current;
use crate::config::{IdPattern, OwnCertificate, PeerRules, Rule};
use crate::diagnostic::Diagnostic;
use crate::settings::{Section, Setting};

impl<'a> Reader<'a> {
    /// The first authentication round of one side.
    pub(super) fn round(&mut self, side: &str) -> Option<&'a Section> {
        let mut rounds: Vec<_> = self.section.sections_starting(side).collect();
        rounds.sort_by_key(|round| {
            round.get("round").and_then(|n| values::number(&n.value)).unwrap_or(0)
        });
        if let Some(Section { name, at, .. }) = rounds.get(1) {
            let message =
                format!("\"{name}\" needs several authentication rounds, which Cygnet lacks");
            self.obstacles.push(Diagnostic::new(at, message));
        }
        rounds.first().copied()
    }

    /// The identity under `key`, unless it is `%any`.
    pub(super) fn identity(
        &mut self,
        round: Option<&Section>,
        key: &str,
    ) -> Option<Rule<Identity>> {
        let setting = round?.get(key)?;
        match self.pattern(setting) {
            IdPattern::Given(Identity::Any) | IdPattern::Unreadable => None,
            IdPattern::Given(identity) => Some(self.rule(identity, Some(setting))),
        }
    }

    pub(super) fn peer_rules(&mut self, round: Option<&Section>) -> PeerRules {
        let get = |key| round.and_then(|round| round.get(key));
        let id = get("id").map_or(IdPattern::Given(Identity::Any), |id| self.pattern(id));
        let revocation = get("revocation").map_or(RevocationPolicy::Relaxed, |setting| {
            setting.value.parse().unwrap_or(RevocationPolicy::Strict)
        });
        let obstacles_before = self.obstacles.len();
        let certs = self.certificates(round, "cert", "x509");
        // Without an id, the certificates say who the peers are.
        let id = match id {
            IdPattern::Given(Identity::Any) if self.obstacles.len() > obstacles_before => {
                IdPattern::Unreadable
            }
            id => id,
        };
        let cacerts = self.certificates(round, "cacert", "x509ca");
        // The root above a peer's certificate does not become an anchor by sharing its file.
        let intermediates = certs.iter().flat_map(|c| &c.value.issuers).filter(|ca| !ca.is_root());
        let subjects =
            |Rule { value, at }: Rule<CertificateFiles>| Rule { value: value.subjects, at };
        PeerRules {
            id: self.rule(id, get("id")),
            ca_files: cacerts.iter().flat_map(|rule| rule.value.paths.clone()).collect(),
            intermediates: intermediates.cloned().collect(),
            certs: certs.map(subjects),
            cacerts: cacerts.map(subjects),
            ca_id: self.identity(round, "ca_id"),
            revocation: self.rule(revocation, get("revocation")),
        }
    }

    /// The certificates that `round` names, or else all that have a key, which hold `id`.
    pub(super) fn own_certificates(
        &mut self,
        round: Option<&Section>,
        id: Option<&Rule<Identity>>,
    ) -> Vec<OwnCertificate> {
        let keyring = self.context.keyring;
        let named = self.certificates(round, "cert", "x509");
        let issuers = self.certificates(round, "cacert", "x509ca").map(|rule| rule.value);
        // Another obstacle is the likely cause of whatever is missing here.
        if !self.obstacles.is_empty() {
            return Vec::new();
        }
        let Rule { value: files, at } =
            named.unwrap_or_else(|| self.rule(keyring.unnamed.clone(), None));
        let at_hand: Vec<_> =
            files.all().chain(issuers.unwrap_or_default().all()).cloned().collect();
        let own = |certificate| keyring.own(certificate, &at_hand);
        let mut with_key: Vec<OwnCertificate> = files.subjects.iter().filter_map(own).collect();

        let Some(first) = with_key.first().map(|own| own.credentials.certificate.clone()) else {
            let message = match files.subjects.first() {
                Some(certificate) => {
                    format!("{certificate} has no private key; put it in private/")
                }
                None => "it has no certificate; put one in x509/ and its key in private/".into(),
            };
            self.obstacles.push(Diagnostic::new(&at, message));
            return Vec::new();
        };
        let Some(Rule { value: id, at }) = id else { return with_key };
        with_key.retain(|own| own.credentials.certificate.has_identity(id));
        with_key.iter_mut().for_each(|own| own.credentials.identity = id.clone());
        if with_key.is_empty() {
            let message = format!(
                "id \"{id}\" is not in our certificate, which holds {}; use one of those, or \
                 issue a certificate with this name as a SAN",
                crate::admission::names_in(&first)
            );
            self.obstacles.push(Diagnostic::new(at, message));
        }
        with_key
    }

    /// A renewed certificate often lies beside the old one, which no peer would take.
    pub(super) fn prefer_current(&mut self, own: &mut [OwnCertificate]) {
        let is_usable =
            |own: &OwnCertificate| is_current(&own.credentials.certificate, self.context.now);
        own.sort_by_key(|own| !is_usable(own));
        if let Some(best) = own.first().filter(|own| !is_usable(own)) {
            let certificate = &best.credentials.certificate;
            let message = format!(
                "our certificate {certificate} is valid only from {} to {}, so peers will refuse \
                 us; renew it, or check the clock",
                certificate.not_before(),
                certificate.not_after()
            );
            self.warnings.push(Diagnostic::new(&self.section.at, message));
        }
    }

    fn pattern(&mut self, setting: &Setting) -> IdPattern {
        let identity = values::identity(&setting.value).ok().flatten();
        identity.map(IdPattern::Given).unwrap_or_else(|| {
            self.obstacles
                .push(setting.problem("Cygnet lacks regular expressions; use a wildcard"));
            IdPattern::Unreadable
        })
    }

    /// All certificates in the files of the list `<noun>s` and of the sections `<noun>…`. Gives
    /// nothing if none are named, or, with an obstacle, if any is missing.
    fn certificates(
        &mut self,
        round: Option<&Section>,
        noun: &str,
        folder: &str,
    ) -> Option<Rule<CertificateFiles>> {
        let round = round?;
        let list = round.get(&format!("{noun}s")).into_iter();
        let mut files: Vec<_> = list.flat_map(|s| s.items().map(move |name| (s, name))).collect();
        let mut complete = true;
        for section in round.sections_starting(noun) {
            match section.get("file") {
                Some(file) => files.push((file, file.value.as_str())),
                None => {
                    complete = false;
                    let message = format!("\"{}\" names no file", section.name);
                    self.obstacles.push(Diagnostic::new(&section.at, message));
                }
            }
        }
        let mut certificates = CertificateFiles::default();
        for (setting, name) in &files {
            let path = self.context.keyring.path_of(folder, name);
            match self.context.keyring.read_named(&path) {
                Ok(found) => {
                    certificates.add(found);
                    certificates.paths.push(path);
                }
                Err(why) => {
                    complete = false;
                    self.obstacles.push(setting.problem(why));
                }
            }
        }
        let (setting, _) = files.first().filter(|_| complete)?;
        Some(self.rule(certificates, Some(setting)))
    }
}
