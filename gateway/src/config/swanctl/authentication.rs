//! The `remote` section of a connection, and what `local` has in common with it.

use cygnet_eap::Method;
use cygnet_pki::{Identity, PublicKey, RevocationPolicy};

use super::connection::Reader;
use super::values;
use crate::config::auth::{Auth, AuthError};
use crate::config::credentials::CertificateFiles;
use crate::config::{IdPattern, PeerRules, Rule, tokens};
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
                format!("\"{name}\" needs multiple authentication rounds, which Cygnet lacks");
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
        let pubkeys = self.public_keys(round);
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
        let eap_id = get("eap_id").map(|setting| match self.pattern(setting) {
            IdPattern::Given(pattern) => self.rule(pattern, Some(setting)),
            IdPattern::Unreadable => self.rule(Identity::Any, Some(setting)),
        });
        let policies = get("cert_policy")
            .map(|it| self.rule(it.items().flat_map(str::parse).collect(), Some(it)));
        let groups =
            get("groups").map(|it| self.rule(it.items().map(String::from).collect(), Some(it)));
        let unfiled = cacerts.iter().flat_map(|rule| &rule.value.unfiled);
        let rules = PeerRules {
            auth: self.auth(round),
            eap_id,
            pubkeys,
            policies,
            groups,
            id: self.rule(id, get("id")),
            ca_files: cacerts.iter().flat_map(|rule| rule.value.paths.clone()).collect(),
            intermediates: intermediates.chain(unfiled).cloned().collect(),
            certs: certs.map(subjects),
            cacerts: cacerts.map(subjects),
            ca_id: self.identity(round, "ca_id"),
            revocation: self.rule(revocation, get("revocation")),
        };
        self.check_fit(&rules);
        rules
    }

    /// An EAP method that we lack stands for all, since its peers might use any.
    pub(super) fn auth(&mut self, round: Option<&Section>) -> Rule<Auth> {
        let Some(setting) = round.and_then(|round| round.get("auth")) else {
            return self.rule(Auth::default(), None);
        };
        let auth = setting.value.parse().unwrap_or_else(|error| {
            let (AuthError::Invalid(what) | AuthError::Unsupported(what)) = error;
            let message = format!("auth = {} needs {what}, which Cygnet lacks", setting.value);
            self.obstacles.push(Diagnostic::new(&setting.at, message));
            match setting.value.to_ascii_lowercase().starts_with("eap") {
                true => Auth::Eap(Method::ALL.into(), Default::default()),
                false => Auth::default(),
            }
        });
        self.rule(auth, Some(setting))
    }

    /// Gives nothing if none are named, or, with an obstacle, if any is unusable.
    pub(super) fn public_keys(&mut self, round: Option<&Section>) -> Option<Rule<Vec<PublicKey>>> {
        let setting = round?.get("pubkeys")?;
        let files = setting.items().map(|name| self.context.keyring.read_public_keys(name));
        let keys =
            files.collect::<Result<Vec<_>, _>>().map(|files| files.concat()).and_then(|keys| {
                let allow_legacy = self.context.keyring.sources.allow_legacy;
                let checked = keys.iter().try_for_each(|key| key.check_strength(allow_legacy));
                checked.map(|()| keys).map_err(|error| error.to_string())
            });
        let keys = keys.map_err(|why| self.obstacles.push(setting.problem(why))).ok()?;
        Some(self.rule(keys, Some(setting)))
    }

    /// A rule about certificates must not stand beside a method that has none.
    fn check_fit(&mut self, rules: &PeerRules) {
        let PeerRules { auth, id, eap_id, pubkeys, .. } = rules;
        let may_lack_certificate = match &auth.value {
            Auth::Signature(_) => pubkeys.is_some(),
            Auth::SharedKey => true,
            Auth::Eap(methods, _) => methods == &[Method::MsChapV2],
        };
        for (key, at) in rules.rules_about_certificates().filter(|_| may_lack_certificate) {
            let message = format!(
                "{key} is about a certificate, and this peer has none; remove it, or change auth"
            );
            self.obstacles.push(Diagnostic::new(at, message));
        }
        let eap_id_rule = eap_id.as_ref().filter(|rule| rule.value != Identity::Any);
        let misplaced = [
            eap_id_rule
                .filter(|_| !matches!(auth.value, Auth::Eap(..)))
                .map(|rule| (&rule.at, "eap_id needs auth = eap")),
            pubkeys
                .as_ref()
                .filter(|_| !matches!(auth.value, Auth::Signature(_)))
                .map(|rule| (&rule.at, "pubkeys needs auth = pubkey")),
        ];
        let misplaced = misplaced.into_iter().flatten();
        self.obstacles.extend(misplaced.map(|(at, message)| Diagnostic::new(at, message)));
        let has_passwords =
            matches!(&auth.value, Auth::Eap(methods, _) if methods.contains(&Method::MsChapV2));
        if has_passwords && eap_id.is_some() && !matches!(id.value, IdPattern::Given(Identity::Any))
        {
            let message = "with a password, only eap_id is proved, and any user can claim this id";
            self.warnings.push(Diagnostic::new(&id.at, message));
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
    pub(super) fn certificates(
        &mut self,
        round: Option<&Section>,
        noun: &str,
        folder: &str,
    ) -> Option<Rule<CertificateFiles>> {
        let round = round?;
        let list = round.get(&format!("{noun}s")).into_iter();
        let mut files: Vec<_> = list.flat_map(|s| s.items().map(move |name| (s, name))).collect();
        let (mut complete, mut certificates) = (true, CertificateFiles::default());
        let mut first = files.first().map(|(setting, _)| *setting);
        for section in round.sections_starting(noun) {
            first = first.or(section.get("file")).or(section.get("handle"));
            let found = match (section.get("file"), section.get("handle")) {
                (Some(file), None) => {
                    files.push((file, file.value.as_str()));
                    continue;
                }
                (None, Some(_)) => tokens::certificate(section, &self.context.charon.modules),
                _ => Err(Diagnostic::new(
                    &section.at,
                    format!("\"{}\" needs a file or a handle", section.name),
                )),
            };
            match found {
                Ok(certificate) => {
                    certificates.add(vec![certificate.clone()]);
                    certificates.unfiled.push(certificate);
                }
                Err(fault) => {
                    complete = false;
                    self.obstacles.push(fault);
                }
            }
        }
        for (setting, name) in &files {
            match self.context.keyring.read_named(folder, name) {
                Ok((found, path)) => {
                    certificates.unfiled.extend(found.iter().filter(|_| path.is_none()).cloned());
                    certificates.paths.extend(path);
                    certificates.add(found);
                }
                Err(why) => {
                    complete = false;
                    self.obstacles.push(setting.problem(why));
                }
            }
        }
        let setting = first.filter(|_| complete)?;
        Some(self.rule(certificates, Some(setting)))
    }
}
