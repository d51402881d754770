//! What a configuration asks of the data plane, beside what IKE negotiates.

use std::net::IpAddr;

use cygnet_ike::TrafficSelector;

/// How a child SA or a [`Policy`] is installed. Only [`XfrmPlane`](crate::XfrmPlane) can honour
/// all of them.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Options {
    /// What ties the policies to their SAs; 0 has one chosen.
    pub reqid: u32,
    /// That of the policies, the lower first; 0 has it follow from the selectors.
    pub priority: u32,
    /// The only network device that the policies hold for.
    pub interface: Option<String>,
    /// The mark that inbound packets must have.
    pub mark_in: Mark,
    /// Whether they must have it before decryption too.
    pub mark_in_sa: bool,
    /// The mark that outbound packets must have.
    pub mark_out: Mark,
    /// The mark that decrypted packets get.
    pub set_mark_in: Mark,
    /// The mark that encrypted packets get.
    pub set_mark_out: Mark,
    /// The XFRM interface of inbound packets, or 0.
    pub if_id_in: u32,
    /// That of outbound packets, or 0. With one, no route is installed.
    pub if_id_out: u32,
    /// Whether a child gets policies at all.
    pub policies: bool,
    /// Whether outbound packets get a forwarding policy too, to pass a wider drop policy.
    pub policies_fwd_out: bool,
    /// How many packets may overtake one before it counts as a replay; 0 takes all.
    pub replay_window: u32,
    /// Whether the outer header gets the inner one's DF bit.
    pub copy_df: bool,
    /// Whether ECN passes between the two headers.
    pub copy_ecn: bool,
    /// Whether DSCP is copied on the way in.
    pub copy_dscp_in: bool,
    /// Whether DSCP is copied on the way out.
    pub copy_dscp_out: bool,
}

impl Default for Options {
    fn default() -> Self {
        let none = Mark::default();
        Self {
            reqid: 0,
            priority: 0,
            interface: None,
            mark_in: none,
            mark_in_sa: false,
            mark_out: none,
            set_mark_in: none,
            set_mark_out: none,
            if_id_in: 0,
            if_id_out: 0,
            policies: true,
            policies_fwd_out: false,
            replay_window: crate::limits::REPLAY_WINDOW,
            copy_df: true,
            copy_ecn: true,
            copy_dscp_in: false,
            copy_dscp_out: true,
        }
    }
}

/// A Netfilter mark. With a mask of zero, there is none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Mark {
    /// The bits.
    pub value: u32,
    /// Which of them count.
    pub mask: u32,
}

/// What happens to some traffic while no child SA carries it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Policy {
    /// What happens.
    pub action: Action,
    /// Inner addresses on our side.
    pub local_selectors: Vec<TrafficSelector>,
    /// Inner addresses on the other side.
    pub remote_selectors: Vec<TrafficSelector>,
    /// How it is installed.
    pub options: Options,
}

impl Policy {
    /// A policy for the traffic between these selectors.
    pub fn new(
        action: Action,
        local_selectors: Vec<TrafficSelector>,
        remote_selectors: Vec<TrafficSelector>,
        options: Options,
    ) -> Self {
        Self { action, local_selectors, remote_selectors, options }
    }

    /// Whether a packet between these addresses might fall under it.
    pub(crate) fn covers(&self, source: IpAddr, destination: IpAddr) -> bool {
        let holds = |all: &[TrafficSelector], address| {
            all.iter().any(|it| it.addresses().contains(&address))
        };
        holds(&self.local_selectors, source) && holds(&self.remote_selectors, destination)
    }
}

/// See [`Policy`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action {
    /// It is held back, and draws a [`Notice::Acquire`](crate::Notice::Acquire).
    #[non_exhaustive]
    Trap {
        /// The outer addresses of the tunnel, ours first; `None` for transport mode.
        ends: Option<(IpAddr, IpAddr)>,
    },
    /// It travels in clear, even where a child would carry it.
    Pass,
    /// It is dropped; by [`TunPlane`](crate::TunPlane), only on its way out.
    Drop,
}

impl Action {
    /// See [`Action::Trap`].
    pub fn trap(ends: Option<(IpAddr, IpAddr)>) -> Self {
        Self::Trap { ends }
    }
}

/// Names an installed [`Policy`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PolicyId(pub(crate) usize);
