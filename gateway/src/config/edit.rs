//! Changes to a configuration. Each gives a new one, or leaves all as it was.

use std::cell::RefCell;
use std::sync::Arc;

use cygnet_pki::Time;
use cygnet_revocation::supersedes;

use super::credentials::{self, Keyring};
use super::trust::{CRL_ADVICE, damage};
use super::{Charon, Config, Connection, Holdings, Loaded, charon, expiry, parse, swanctl};
use crate::diagnostic::{Diagnostic, Location, Report};
use crate::settings::Section;

#[derive(Clone, Debug)]
pub(crate) enum Edit {
    Put(Part, Arc<Section>),
    Remove(Part, String),
    Add(Vec<Loaded>),
    /// By its key identifier.
    RemoveKey(Vec<u8>),
    /// Forgets the credentials and secrets from the control socket.
    Clear,
    /// Looks up the host names again.
    Resolve,
    /// Reads `strongswan.conf` again.
    Settings,
    /// Reads the credentials and secrets again.
    Reread,
    /// Reads all files again.
    Reload,
}

/// A section at the top of a `swanctl.conf`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Part {
    Connections,
    Pools,
    Authorities,
    Secrets,
}

impl Part {
    pub(super) const ALL: [Self; 4] =
        [Self::Connections, Self::Pools, Self::Authorities, Self::Secrets];

    pub(crate) fn name(self) -> &'static str {
        ["connections", "pools", "authorities", "secrets"][self as usize]
    }
}

impl Edit {
    /// Whether it can end the trust in a peer whose connection stays as it is.
    pub(crate) fn concerns_all(&self) -> bool {
        !matches!(
            self,
            Self::Put(Part::Connections | Part::Pools, _)
                | Self::Remove(Part::Connections | Part::Pools, _)
                | Self::Resolve
        )
    }

    /// Whether a connection must be read again though its section is the same.
    fn outdates(&self, connection: &Connection) -> bool {
        match self {
            Self::Put(part, _) | Self::Remove(part, _) => match part {
                Part::Connections | Part::Secrets => false,
                Part::Pools => connection.section.get("pools").is_some(),
                Part::Authorities => true,
            },
            _ => true,
        }
    }

    /// Such an edit must not be the ruin of a connection whose files happen to be broken just now.
    fn only_adds(&self) -> bool {
        matches!(self, Self::Put(Part::Authorities, _) | Self::Add(_) | Self::Resolve)
    }
}

impl Config {
    /// There is no configuration if the report has errors, or if nothing would change.
    pub(crate) fn edited(&self, edit: Edit, now: Time) -> (Option<Self>, Report) {
        let (mut config, mut report) = (self.clone(), Report::default());
        config.sources.now = now;
        let has_changed = config.apply(edit.clone(), &mut report);
        for (connection, before) in config.connections_since(self) {
            let (Err(why), name) = (&connection.terms, connection.name.as_str()) else { continue };
            let was_loaded = before.map(|it| it.terms.is_ok());
            let is_fatal = match edit {
                Edit::Reload | Edit::Reread | Edit::Settings => was_loaded != Some(false),
                Edit::Put(Part::Connections, _) => {
                    was_loaded == Some(true) && !connection.is_waiting
                }
                _ => false,
            };
            report.errors.extend(is_fatal.then(|| {
                Diagnostic::new(
                    &why.at,
                    format!("connection \"{name}\" cannot be loaded: {}", why.message),
                )
            }));
        }
        if (config.charon.ports, &config.charon.socket) != (self.charon.ports, &self.charon.socket)
            && report.errors.is_empty()
        {
            let file = self.sources.strongswan_conf.as_ref().unwrap_or(&self.sources.file);
            report.errors.push(Diagnostic::in_file(
                file,
                "the ports and the control socket change only with a restart",
            ));
        }
        ((has_changed && report.errors.is_empty()).then_some(config), report)
    }

    pub(crate) fn has_host_names(&self) -> bool {
        !self.hosts.is_empty()
    }

    /// Whether the file has no section of this name.
    pub(crate) fn is_from_socket(&self, part: Part, name: &str) -> bool {
        self.filed.section(part.name()).is_none_or(|all| all.section(name).is_none())
    }

    /// Returns whether anything has changed. After an error the configuration is of no use.
    pub(super) fn apply(&mut self, edit: Edit, report: &mut Report) -> bool {
        let former = self.root.clone();
        let has_changed = self.change_inputs(&edit, report) && report.errors.is_empty();
        if has_changed {
            self.assemble(&edit, &former, report);
        }
        report.drop_repeats();
        has_changed
    }

    fn change_inputs(&mut self, edit: &Edit, report: &mut Report) -> bool {
        let at = Location::of_socket();
        match edit {
            Edit::Put(part, section) => {
                let mut alone = Section::new("", at.clone());
                alone.open(part.name(), &at).insert(section.clone());
                swanctl::check_syntax(&alone, report);
                let all = self.root.open(part.name(), &at);
                let is_new = all
                    .section(&section.name)
                    .is_none_or(|old| old.to_string() != section.to_string());
                all.insert(section.clone());
                return is_new;
            }
            Edit::Remove(part, name) => {
                self.root.open(part.name(), &at).retain(|it| it.name != *name)
            }
            Edit::Add(items) => return self.add(items, report),
            Edit::RemoveKey(id) => self
                .loaded
                .retain(|it| !matches!(it, Loaded::Key(key) if key.public_key().key_id() == *id)),
            Edit::Clear => {
                self.loaded.clear();
                let filed = self.filed.clone();
                self.root
                    .open("secrets", &at)
                    .retain(|it| filed.sections_in("secrets").any(|own| own.name == it.name));
                self.read_holdings(report);
            }
            Edit::Resolve => return self.hosts.refresh(),
            Edit::Settings => {
                let levels = self.charon.logging.levels;
                self.charon = self.read_charon(report);
                if self.sources.is_ipsec_conf() {
                    self.charon.logging.levels = levels;
                }
            }
            Edit::Reread => self.read_file(&[Part::Secrets], self.charon.clone(), report),
            Edit::Reload => {
                self.hosts.refresh();
                self.read_file(&Part::ALL, self.read_charon(report), report);
                report.warnings.extend(credentials::bypassed_crls(&self.sources));
                if report.errors.is_empty() && self.root.sections_in("connections").next().is_none()
                {
                    let message = "it holds no connection, so no peer can get in";
                    report.warnings.push(Diagnostic::in_file(&self.sources.file, message));
                }
            }
        }
        true
    }

    fn read_charon(&self, report: &mut Report) -> Charon {
        self.sources
            .strongswan_conf
            .as_ref()
            .map_or_else(Charon::default, |path| charon::read(path, report))
    }

    /// A section that the file has, or had, follows the file. Any other stays.
    fn read_file(&mut self, parts: &[Part], mut charon: Charon, report: &mut Report) {
        let Some(read) = parse(&self.sources, &mut charon, report) else { return };
        for &part in parts {
            let empty = || Section::new(part.name(), read.at.clone()).into();
            let filed: Arc<Section> = read.shared(part.name()).cloned().unwrap_or_else(empty);
            let mut merged = Section::clone(&filed);
            for section in self.root.shared_in(part.name()) {
                if self.is_from_socket(part, &section.name)
                    && filed.section(&section.name).is_none()
                {
                    merged.insert(section.clone());
                }
            }
            self.root.insert(merged.into());
            Arc::make_mut(&mut self.filed).insert(filed);
        }
        self.charon = charon;
        swanctl::check_secrets(&self.root, &mut report.warnings);
        self.read_holdings(report);
    }

    fn read_holdings(&mut self, report: &mut Report) {
        self.filed_holdings =
            Holdings::read(&self.sources, &self.root, &self.charon.modules, &mut report.warnings)
                .into();
        self.trust.update_into(self.sources.now, report);
        let loaded = std::mem::take(&mut self.loaded);
        self.loaded = loaded
            .into_iter()
            .filter(|it| !self.filed_holdings.has(it) && !self.trust.has_filed(it))
            .collect();
    }

    /// A copy of what a file holds would outlive that file.
    fn add(&mut self, items: &[Loaded], report: &mut Report) -> bool {
        self.trust.update_into(self.sources.now, report);
        let new = Vec::from_iter(
            items.iter().filter(|it| !self.holdings.has(it) && !self.trust.has_filed(it)),
        );
        for item in &new {
            if let Loaded::Crl(crl) = item {
                crl.build_index();
                report.errors.extend(
                    damage(crl, self.trust.store.cas())
                        .map(|why| Diagnostic::new(&Location::of_socket(), why)),
                );
                let is_outdated = |old: &cygnet_pki::Crl| {
                    let is_authentic = |ca: &cygnet_pki::Certificate| {
                        ca.extensions().subject_key_id.as_deref() == crl.authority_key_id()
                    };
                    old.authority_key_id() == crl.authority_key_id()
                        && self.trust.store.cas_named(crl.issuer()).iter().any(is_authentic)
                        && supersedes(crl, old, self.sources.now)
                };
                self.loaded.retain(|it| !matches!(it, Loaded::Crl(old) if is_outdated(old)));
            }
            self.loaded.push((*item).clone());
        }
        !new.is_empty()
    }

    /// `former` is the root that the present connections were read from.
    fn assemble(&mut self, edit: &Edit, former: &Section, report: &mut Report) {
        if edit.concerns_all() {
            let mut holdings = Holdings::clone(&self.filed_holdings);
            self.loaded.iter().for_each(|item| holdings.add(item.clone()));
            self.holdings = holdings.into();
            self.secrets = self.secrets.updated(&self.root, &mut report.errors);
            self.assemble_authorities(matches!(edit, Edit::Reload | Edit::Reread), report);
        }
        let pools = swanctl::pools(&self.root, report);
        let keyring =
            Keyring { sources: &self.sources, trust: &self.trust, holdings: &self.holdings };
        let hosts = RefCell::new(self.hosts.clone());
        let by_name =
            pools.iter().map(|(pool, lacking)| (pool.name.as_str(), &lacking[..])).collect();
        let context = swanctl::Context { keyring, pools: by_name, charon: &self.charon, hosts };
        let sections = self.root.shared_in("connections").iter().enumerate();
        let connections = Vec::from_iter(sections.map(|(at, section)| {
            let kept = |at| {
                self.connections
                    .get(at)
                    .filter(|old: &&Arc<Connection>| Arc::ptr_eq(&old.section, section))
            };
            let old =
                kept(at).or_else(|| kept(former.section("connections")?.position(&section.name)?));
            if let Some(old) = old.filter(|old| !edit.outdates(old)) {
                return old.clone();
            }
            let new = swanctl::connection(section, &context, report);
            old.filter(|old| edit.only_adds() && old.terms.is_ok() && new.terms.is_err())
                .cloned()
                .unwrap_or_else(|| new.into())
        }));
        (self.hosts, self.connections) = (context.hosts.into_inner(), connections);
        self.pools = pools.into_iter().map(|(pool, _)| pool).collect();
        self.trust.follow(&self.connections);
        self.trust.update_into(self.sources.now, report);
        if matches!(edit, Edit::Reload) {
            report.warnings.extend(expiry::warnings(&self.trust, self.sources.now));
        }
    }

    fn assemble_authorities(&mut self, rereads: bool, report: &mut Report) {
        let keyring =
            Keyring { sources: &self.sources, trust: &self.trust, holdings: &self.holdings };
        let mut sections = Vec::new();
        for section in self.root.shared_in("authorities") {
            let old = self
                .trust
                .sections
                .iter()
                .find(|old| !rereads && Arc::ptr_eq(&old.section, section));
            let read = old.cloned().map_or_else(
                || swanctl::authority(section, keyring, &self.charon, &mut report.warnings),
                Ok,
            );
            sections.extend(read.map_err(|error| report.errors.push(error)));
        }
        (self.trust.sections, self.trust.fixed) = (sections, self.holdings.clone());
        self.trust.follow(&self.connections);
        self.trust.update_into(self.sources.now, report);
        if let Some(why) =
            self.filed_holdings.crls.iter().find_map(|crl| damage(crl, self.trust.store.cas()))
        {
            report.errors.push(Diagnostic::in_file(
                &self.sources.folder("x509"),
                format!("{why}; {CRL_ADVICE}"),
            ));
        }
    }
}
