//! The requests that change the kernel's SAs and policies.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};

use cygnet_ike::{ChildSa, CipherKeys, Encryption, EspSa, EspSuite, Path};
use cygnet_pki::Secret;
use netlink_packet_xfrm::{
    Address, IPPROTO_ESP, UserPolicyId, UserSaId, XfrmAttrs, XfrmMessage, policy, state,
};
use rtnetlink::packet_core::NLM_F_DUMP;
use rtnetlink::sys::protocols::NETLINK_XFRM;

use super::selector::{OWNER, family, to_ip};
use super::state::{Direction, StateId, describe, tags};
use crate::netlink::Connection;
use crate::{Mark, Options};

pub(super) struct Kernel(Connection);

impl Kernel {
    pub(super) fn connect() -> io::Result<Self> {
        Connection::open(NETLINK_XFRM).map(Self)
    }

    pub(super) fn probe(&self) -> io::Result<()> {
        let suite = EspSuite::new(Encryption::Aes128Gcm16, None);
        let encryption = Secret::new(cygnet_pki::random::<20>().map_err(io::Error::other)?.into());
        let spi = u32::from_be_bytes(cygnet_pki::random().map_err(io::Error::other)?) | 1 << 31;
        let esp = EspSa::new(spi, CipherKeys { encryption, integrity: Secret::default() });
        let end = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
        let sa = ChildSa::new(suite, Path { local: end, remote: end }, esp.clone(), esp);
        let options = Options::default();
        self.add_state(
            describe(&sa, &options, u32::MAX, Direction::In).map_err(io::Error::other)?,
        )?;
        self.delete_state(StateId::of(&sa, &options, Direction::In))
    }

    pub(super) fn add_state(&self, state: state::ModifyMessage) -> io::Result<()> {
        self.0.request(XfrmMessage::AddSa(state), 0).map(drop)
    }

    pub(super) fn state(&self, id: StateId) -> Option<state::ModifyMessage> {
        match self.0.request(XfrmMessage::GetSa(name(id)), 0).ok()?.pop()? {
            XfrmMessage::AddSa(state) => Some(state),
            _ => None,
        }
    }

    pub(super) fn delete_state(&self, id: StateId) -> io::Result<()> {
        self.0.request(XfrmMessage::DeleteSa(name(id)), 0).map(drop)
    }

    /// Adds it, or replaces the one with its selector in one step.
    pub(super) fn put_policy(&self, policy: policy::ModifyMessage) -> io::Result<()> {
        self.0.request(XfrmMessage::UpdatePolicy(policy), 0).map(drop)
    }

    pub(super) fn delete_policy(&self, id: policy::DelGetMessage) -> io::Result<()> {
        self.0.request(XfrmMessage::DeletePolicy(id), 0).map(drop)
    }

    /// Deletes every SA of ours, also those of a run that was killed.
    pub(super) fn sweep_states(&self) {
        for message in self.dump(XfrmMessage::GetDumpSa(Default::default())) {
            let XfrmMessage::AddSa(state::ModifyMessage { user_sa_info: info, nlas }) = message
            else {
                continue;
            };
            if info.selector.user == OWNER {
                let destination = to_ip(&info.id.daddr, info.family);
                let id = StateId { destination, spi: info.id.spi, mark: read_tags(&nlas).0 };
                report(self.delete_state(id));
            }
        }
    }

    /// Likewise for the policies, apart from those that are wanted.
    pub(super) fn sweep_policies(&self, is_wanted: impl Fn(&policy::DelGetMessage) -> bool) {
        for message in self.dump(XfrmMessage::GetPolicy(Default::default())) {
            let XfrmMessage::AddPolicy(policy::ModifyMessage { user_policy_info: info, nlas }) =
                message
            else {
                continue;
            };
            let (mark, if_id) = read_tags(&nlas);
            let user_policy_id =
                UserPolicyId { selector: info.selector, index: 0, direction: info.direction };
            let id = policy::DelGetMessage { user_policy_id, nlas: tags(mark, if_id) };
            if id.user_policy_id.selector.user == OWNER && !is_wanted(&id) {
                report(self.delete_policy(id));
            }
        }
    }

    pub(super) fn has_policies(&self) -> bool {
        let is_ours = |it: &XfrmMessage| matches!(it, XfrmMessage::AddPolicy(policy) if policy.user_policy_info.selector.user == OWNER);
        self.dump(XfrmMessage::GetPolicy(Default::default())).iter().any(is_ours)
    }

    fn dump(&self, request: XfrmMessage) -> Vec<XfrmMessage> {
        self.0.request(request, NLM_F_DUMP).unwrap_or_default()
    }
}

/// What is gone already needs no warning: the kernel deletes an SA at its hard limit.
pub(super) fn report(deleted: io::Result<()>) {
    match deleted {
        Err(error)
            if !matches!(error.raw_os_error(), Some(nix::libc::ESRCH | nix::libc::ENOENT)) =>
        {
            tracing::warn!("cannot remove an SA or a policy from the kernel: {error}");
        }
        _ => {}
    }
}

fn name(StateId { destination, spi, mark }: StateId) -> state::DelGetMessage {
    let (daddr, family) = (Address::from_ip(&destination), family(destination));
    state::DelGetMessage {
        user_sa_id: UserSaId { daddr, spi, family, proto: IPPROTO_ESP },
        nlas: tags(mark, 0),
    }
}

fn read_tags(attributes: &[XfrmAttrs]) -> (Mark, u32) {
    attributes.iter().fold(Default::default(), |(mark, if_id), attribute| match attribute {
        XfrmAttrs::Mark(found) => (Mark { value: found.value, mask: found.mask }, if_id),
        XfrmAttrs::IfId(found) => (mark, *found),
        _ => (mark, if_id),
    })
}
