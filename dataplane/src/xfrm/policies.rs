//! The kernel has one policy for each selector. Of all who want it, the strongest claim decides.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::io;
use std::net::IpAddr;

use netlink_packet_xfrm::*;

use super::kernel::{Kernel, report};
use super::selector::{Flow, family};
use super::state::tags;
use crate::Options;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Key {
    flow: Flow,
    direction: u8,
    mark: crate::Mark,
    if_id: u32,
    interface: u32,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Owner {
    /// By its inbound SPI.
    Child(u32),
    Policy(crate::PolicyId),
    /// Neighbour discovery.
    Link,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rule {
    Pass,
    Protect(Protection),
    Drop,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Protection {
    pub(super) reqid: u32,
    /// The outer addresses, ours first; `None` in transport mode.
    pub(super) ends: Option<(IpAddr, IpAddr)>,
    /// The SA that sends. A trap has none.
    pub(super) spi: Option<u32>,
}

#[derive(Clone, Copy, PartialEq)]
struct Claim {
    owner: Owner,
    priority: u32,
    rule: Rule,
}

/// The priorities of one kind of rule. The narrowest flow takes off less than this.
const BAND: u32 = 100_000;

/// The claims on each, the oldest first.
#[derive(Default)]
pub(super) struct Policies(HashMap<Key, Vec<Claim>>);

/// The policies that one owner wants.
pub(super) struct Claims(Vec<(Key, Claim)>);

impl Claims {
    pub(super) fn new(
        owner: Owner,
        flows: &[Flow],
        rule: Rule,
        options: &Options,
    ) -> io::Result<Self> {
        let interface =
            options.interface.as_deref().map(nix::net::if_::if_nametoindex).transpose()?;
        let (band, is_transport, is_trap) = match rule {
            Rule::Pass => (1, false, false),
            Rule::Protect(protection) => (2, protection.ends.is_none(), protection.spi.is_none()),
            Rule::Drop => (3, false, false),
        };
        let mut claims = Vec::new();
        for &flow in flows {
            let priority = match options.priority {
                0 => band * BAND - 2 * flow.narrowness() + u32::from(is_trap),
                fixed => fixed,
            };
            let claim = Claim { owner, priority, rule };
            let (mark, if_id, interface) =
                (options.mark_out, options.if_id_out, interface.unwrap_or(0));
            let out = Key { flow, direction: XFRM_POLICY_OUT, mark, if_id, interface };
            let (mark, if_id) = (options.mark_in, options.if_id_in);
            let inward =
                Key { flow: flow.reversed(), direction: XFRM_POLICY_IN, mark, if_id, interface };
            claims.extend([(inward, claim), (out, claim)]);
            if !is_transport {
                claims.push((Key { direction: XFRM_POLICY_FWD, ..inward }, claim));
            }
            // What is forwarded towards a tunnel has not come out of one.
            let forward = Key { direction: XFRM_POLICY_FWD, ..out };
            match rule {
                Rule::Protect(_) if options.policies_fwd_out && !is_transport => {
                    claims.push((
                        forward,
                        Claim { rule: Rule::Pass, priority: priority.saturating_add(2), owner },
                    ));
                }
                Rule::Protect(_) => {}
                Rule::Pass | Rule::Drop => claims.push((forward, claim)),
            }
        }
        Ok(Self(claims))
    }

    /// The outbound ones, turned to drop their traffic.
    pub(super) fn blocking(&self) -> Self {
        let outbound = self.0.iter().filter(|(key, _)| key.direction == XFRM_POLICY_OUT);
        Self(outbound.map(|&(key, claim)| (key, Claim { rule: Rule::Drop, ..claim })).collect())
    }

    /// Only those for this host's own packets.
    pub(super) fn on_link(mut self) -> Self {
        self.0.retain(|(key, _)| key.direction != XFRM_POLICY_FWD);
        self
    }
}

impl Policies {
    /// Makes these the newest claims, in place of any that their owner has. After an error, the
    /// caller must withdraw them.
    pub(super) fn claim(&mut self, kernel: &Kernel, claims: &Claims) -> io::Result<()> {
        claims.0.iter().try_for_each(|&(key, claim)| {
            self.change(kernel, key, |all| {
                all.retain(|other| other.owner != claim.owner);
                all.push(claim);
            })
        })
    }

    pub(super) fn withdraw(&mut self, kernel: &Kernel, claims: &Claims) {
        for &(key, claim) in &claims.0 {
            report(self.change(kernel, key, |all| all.retain(|other| other.owner != claim.owner)));
        }
    }

    /// Removes from the kernel those of ours that nobody claims.
    pub(super) fn sweep(&self, kernel: &Kernel) {
        let wanted = Vec::from_iter(self.0.keys().map(Key::id));
        kernel.sweep_policies(|id| wanted.contains(id));
    }

    fn change(
        &mut self,
        kernel: &Kernel,
        key: Key,
        edit: impl FnOnce(&mut Vec<Claim>),
    ) -> io::Result<()> {
        let strongest =
            |all: &[Claim]| all.iter().max_by_key(|claim| Reverse(claim.priority)).copied();
        let all = self.0.entry(key).or_default();
        let before = strongest(all);
        edit(all);
        match strongest(all) {
            Some(after) if before == Some(after) => Ok(()),
            Some(after) => kernel.put_policy(key.describe(after)),
            None => {
                self.0.remove(&key);
                kernel.delete_policy(key.id())
            }
        }
    }
}

impl Key {
    fn id(&self) -> policy::DelGetMessage {
        let user_policy_id = UserPolicyId {
            selector: self.flow.selector(self.interface),
            index: 0,
            direction: self.direction,
        };
        policy::DelGetMessage { user_policy_id, nlas: tags(self.mark, self.if_id) }
    }

    fn describe(&self, Claim { priority, rule, .. }: Claim) -> policy::ModifyMessage {
        let user_policy_info = UserPolicyInfo {
            selector: self.flow.selector(self.interface),
            priority,
            direction: self.direction,
            action: if rule == Rule::Drop { XFRM_POLICY_BLOCK } else { XFRM_POLICY_ALLOW },
            ..Default::default()
        };
        let mut nlas = tags(self.mark, self.if_id);
        if let Rule::Protect(protection) = rule {
            nlas.push(XfrmAttrs::Template(vec![self.template(protection)]));
        }
        policy::ModifyMessage { user_policy_info, nlas }
    }

    /// Inbound it names no SPI, so that the old and the new SA of a rekeying both pass.
    fn template(&self, Protection { reqid, ends, spi }: Protection) -> UserTemplate {
        let is_outbound = self.direction == XFRM_POLICY_OUT;
        let mut template = UserTemplate {
            family: family(self.flow.source.addr()),
            reqid,
            mode: XFRM_MODE_TRANSPORT,
            aalgos: u32::MAX,
            ealgos: u32::MAX,
            calgos: u32::MAX,
            ..Default::default()
        };
        (template.id.proto, template.id.spi) =
            (IPPROTO_ESP, spi.filter(|_| is_outbound).unwrap_or(0));
        if let Some((ours, theirs)) = ends {
            let (from, to) = if is_outbound { (ours, theirs) } else { (theirs, ours) };
            (template.saddr, template.id.daddr) = (Address::from_ip(&from), Address::from_ip(&to));
            (template.family, template.mode) = (family(to), XFRM_MODE_TUNNEL);
        }
        template
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_comes_from_the_remote_selectors_must_have_come_through_the_tunnel() {
        let [local, remote] = ["10.1.0.0/16", "10.2.0.0/16"].map(|it| [it.parse().unwrap()]);
        let flows = Flow::between(&local, &remote).unwrap();
        let ends = Some(([192, 0, 2, 1].into(), [192, 0, 2, 2].into()));
        let rule = Rule::Protect(Protection { reqid: 7, ends, spi: Some(9) });
        let Claims(all) = Claims::new(Owner::Child(1), &flows, rule, &Options::default()).unwrap();
        for direction in [XFRM_POLICY_IN, XFRM_POLICY_FWD] {
            let (key, claim) = all.iter().find(|(key, _)| key.direction == direction).unwrap();
            assert_eq!(key.flow.source.to_string(), "10.2.0.0/16");
            let attributes = key.describe(*claim).nlas;
            let [XfrmAttrs::Template(templates)] = &attributes[..] else { panic!("no template") };
            assert_eq!((templates[0].reqid, templates[0].mode), (7, XFRM_MODE_TUNNEL));
        }
    }
}
