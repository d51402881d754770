//! Changes to a configuration. Each gives a new one, or leaves all as it was.

use std::sync::Arc;

use cygnet_pki::{Crl, Time};

use super::{Charon, Config, Connection, Holdings, Loaded, charon, folders, parse, swanctl};
use crate::diagnostic::{Diagnostic, Location, Report};
use crate::roll::Reach;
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

    /// Which items of `part` it can change.
    pub(crate) fn reach(&self, part: Part) -> Reach<'_> {
        match (self, part) {
            (Self::Put(own, section), _) if *own == part => Reach::One(&section.name),
            (Self::Remove(own, name), _) if *own == part => Reach::One(name),
            (Self::Put(Part::Secrets, _) | Self::Remove(Part::Secrets, _), _) => Reach::Nothing,
            (_, Part::Connections)
            | (Self::Reload, _)
            | (Self::Reread | Self::Clear, Part::Secrets | Part::Authorities) => Reach::All,
            _ => Reach::Nothing,
        }
    }

    /// Whether a connection must be read again though its section is the same.
    pub(super) fn outdates(&self, connection: &Connection) -> bool {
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
    pub(super) fn only_adds(&self) -> bool {
        matches!(self, Self::Put(Part::Authorities, _) | Self::Add(_) | Self::Resolve)
    }
}

impl Config {
    /// There is no configuration if the report has errors, or if nothing would change.
    pub(crate) fn edited(&self, edit: Edit, now: Time) -> (Option<Self>, Report) {
        let (mut config, mut report) = (self.clone(), Report::default());
        config.sources.now = now;
        let has_changed = config.apply(edit.clone(), &mut report);
        for (connection, before) in config.connections_since(self, edit.reach(Part::Connections)) {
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
        let has_changed = self.change_inputs(&edit, report) && report.errors.is_empty();
        if has_changed {
            self.assemble(&edit, report);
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
            Edit::Remove(part, name) => self.root.open(part.name(), &at).remove(name),
            Edit::Add(items) => return self.add(items, report),
            Edit::RemoveKey(id) => self.loaded.remove(&Loaded::name_of_key(id)),
            Edit::Clear => {
                self.loaded = Default::default();
                let filed = self.filed.clone();
                self.root.open("secrets", &at).retain(|it| {
                    filed.section("secrets").is_some_and(|all| all.section(&it.name).is_some())
                });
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
                report.warnings.extend(folders::bypassed_crls(&self.sources));
                report.warnings.extend(self.sources.bypassed_file());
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
        Arc::make_mut(&mut self.trust).refresh_into(self.sources.now, report);
        self.loaded
            .retain(|it| !self.filed_holdings.has(it) && self.trust.files_with(it).is_empty());
    }

    /// A copy of what a file holds would outlive that file.
    fn add(&mut self, items: &[Loaded], report: &mut Report) -> bool {
        let is_surely_filed =
            |it| self.trust.files_with(it).iter().any(|file| self.trust.is_current(file));
        if items.iter().all(|it| self.holdings.has(it) || is_surely_filed(it)) {
            return false;
        }
        let now = self.sources.now;
        Arc::make_mut(&mut self.trust).refresh_into(now, report);
        let is_new = |it: &&Loaded| !self.holdings.has(it) && self.trust.files_with(it).is_empty();
        let new = Vec::from_iter(items.iter().filter(is_new));
        for &item in &new {
            let mut outdated = Vec::new();
            if let Loaded::Crl(crl) = item {
                crl.build_index();
                outdated = self.outdated_by(crl);
                report.errors.extend(
                    self.trust.damage(crl).map(|why| Diagnostic::new(&Location::of_socket(), why)),
                );
            }
            self.loaded.insert(&item.name(), item.clone());
            if outdated.is_empty() {
                Arc::make_mut(&mut self.holdings).add(item.clone());
                Arc::make_mut(&mut self.trust).add(item, self.holdings.clone());
            } else {
                outdated.iter().for_each(|name| self.loaded.remove(name));
                self.assemble_holdings();
                Arc::make_mut(&mut self.trust).follow_into(&self.connections, now, report);
            }
        }
        self.check_filed_crls(report);
        !new.is_empty()
    }

    /// The names of the CRLs from the control socket that `crl` takes the place of.
    fn outdated_by(&self, crl: &Crl) -> Vec<String> {
        let (store, key_id) = (&self.trust.store, crl.authority_key_id());
        let mut cas = store.cas_named(crl.issuer()).iter();
        let is_authentic = cas.any(|ca| ca.extensions().subject_key_id.as_deref() == key_id);
        let outdated = store
            .crls_of(crl.issuer())
            .iter()
            .filter(|old| is_authentic && super::trust::outdates(crl, old, self.sources.now));
        let names = outdated.map(|old| Loaded::Crl(old.clone()).name());
        names.filter(|name| self.loaded.get(name).is_some()).collect()
    }
}
