//! A child of a connection, with all that lies outside IKE.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use cygnet_dataplane::Options;
use cygnet_ike::{ChildConfig, ConfiguredSelector};

use crate::Plane;

#[derive(Clone, Debug)]
pub(crate) struct Child {
    pub(crate) config: Arc<ChildConfig>,
    pub(crate) mode: Mode,
    pub(crate) installation: Installation,
    pub(crate) start_action: Action,
    pub(crate) close_action: Action,
    pub(crate) dpd_action: Action,
    pub(crate) inactivity: Option<Duration>,
    /// A command line for the shell.
    pub(crate) updown: Option<String>,
    pub(crate) hostaccess: bool,
}

impl Child {
    pub(crate) fn name(&self) -> &str {
        &self.config.name
    }

    pub(crate) fn actions(&self) -> [Action; 3] {
        [self.start_action, self.close_action, self.dpd_action]
    }

    pub(crate) fn stands_from_the_start(&self) -> bool {
        self.start_action.traps || (self.is_shunt() && self.start_action.starts)
    }

    /// What holds back its traffic if its connection is not loaded: a trap that dials nobody. The
    /// TUN plane may be unable to honour that, and drops instead. `dynamic` stands for `peer`.
    pub(crate) fn guard(&self, peer: Option<IpAddr>, plane: Plane) -> Option<Self> {
        let mut config = ChildConfig::clone(&self.config);
        let peer = Vec::from_iter(peer.map(Into::into));
        let remote = ConfiguredSelector::resolve(&config.remote_selectors, &peer);
        config.remote_selectors = remote.into_iter().map(Into::into).collect();
        let is_needed = self.mode != Mode::Pass
            && self.stands_from_the_start()
            && !config.remote_selectors.is_empty();
        let (mode, installation) = match plane {
            Plane::Tun => (Mode::Drop, Installation::default()),
            _ => (self.mode, self.installation.clone()),
        };
        is_needed.then(|| Self { config: config.into(), mode, installation, ..self.clone() })
    }

    /// Whether it is only a policy, and never negotiated.
    pub(crate) fn is_shunt(&self) -> bool {
        matches!(self.mode, Mode::Pass | Mode::Drop)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    Tunnel,
    Transport,
    Pass,
    Drop,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Action {
    pub(crate) traps: bool,
    pub(crate) starts: bool,
}

/// A mark's value or an interface ID.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tag {
    Fixed(u32),
    /// `%unique`, or with `by_direction`, `%unique-dir`. It is new for each IKE_SA if it is set on
    /// the connection, and else for each child.
    Unique {
        by_direction: bool,
        per_connection: bool,
    },
    /// `%same`: the value of the mark that is matched in this direction.
    Same,
}

impl Default for Tag {
    fn default() -> Self {
        Self::Fixed(0)
    }
}

/// [`Options`] whose tags are yet to be filled in. Each pair is inbound, then outbound.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Installation {
    pub(crate) options: Options,
    pub(crate) marks: [Tag; 2],
    pub(crate) set_marks: [Tag; 2],
    pub(crate) if_ids: [Tag; 2],
}

impl Installation {
    /// Each of the two numbers, and the one after it, is free for use as a unique tag.
    pub(crate) fn resolve(&self, of_sa: u32, of_child: u32) -> Options {
        let values = |tags: [Tag; 2], same: [u32; 2]| {
            [0, 1].map(|direction| match tags[direction] {
                Tag::Fixed(value) => value,
                Tag::Same => same[direction],
                Tag::Unique { by_direction, per_connection } => {
                    (if per_connection { of_sa } else { of_child })
                        + u32::from(by_direction && direction == 1)
                }
            })
        };
        let (mut options, marks) = (self.options.clone(), values(self.marks, [0; 2]));
        [options.mark_in.value, options.mark_out.value] = marks;
        [options.set_mark_in.value, options.set_mark_out.value] = values(self.set_marks, marks);
        [options.if_id_in, options.if_id_out] = values(self.if_ids, [0; 2]);
        for mark in [&mut options.mark_in, &mut options.mark_out] {
            mark.value &= mark.mask;
        }
        options
    }
}
