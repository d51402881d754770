//! One direction of a child SA, as a message for the kernel.

use std::net::{IpAddr, SocketAddr};

use cygnet_ike::{ChildSa, CipherError, CipherKeys, Encryption, EspSuite, Integrity};
use netlink_packet_xfrm::state::ModifyMessage;
use netlink_packet_xfrm::*;

use super::selector::{OWNER, family};
use crate::limits::packet_quota;
use crate::{Error, Options};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Direction {
    In,
    Out,
}

/// What the kernel finds an SA by.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct StateId {
    pub(super) destination: IpAddr,
    pub(super) spi: u32,
    pub(super) mark: crate::Mark,
}

impl StateId {
    pub(super) fn of(sa: &ChildSa, options: &Options, direction: Direction) -> Self {
        let (end, spi, mark) = match direction {
            Direction::In if options.mark_in_sa => (sa.path.local, sa.inbound.spi, options.mark_in),
            Direction::In => (sa.path.local, sa.inbound.spi, Default::default()),
            Direction::Out => (sa.path.remote, sa.outbound.spi, options.mark_out),
        };
        Self { destination: end.ip(), spi, mark }
    }
}

/// That of every AEAD that we have.
const AEAD_TAG_BITS: u32 = 128;

pub(super) fn describe(
    sa: &ChildSa,
    options: &Options,
    reqid: u32,
    direction: Direction,
) -> Result<ModifyMessage, Error> {
    let id = StateId::of(sa, options, direction);
    let (from, to, keys, set_mark, if_id) = match direction {
        Direction::In => {
            (sa.path.remote, sa.path.local, &sa.inbound.keys, options.set_mark_in, options.if_id_in)
        }
        Direction::Out => (
            sa.path.local,
            sa.path.remote,
            &sa.outbound.keys,
            options.set_mark_out,
            options.if_id_out,
        ),
    };
    let (bytes, packets) = (sa.bytes, packet_quota(sa));
    let flag = |flag: u8, is_set: bool| if is_set { flag } else { 0 };
    let info = UserSaInfo {
        selector: selector(sa, from, to),
        id: Id { daddr: Address::from_ip(&to.ip()), spi: id.spi, proto: IPPROTO_ESP },
        saddr: Address::from_ip(&from.ip()),
        lifetime_cfg: LifetimeConfig {
            soft_byte_limit: bytes.soft.unwrap_or(XFRM_INF),
            hard_byte_limit: bytes.hard.unwrap_or(XFRM_INF),
            soft_packet_limit: packets.soft.unwrap_or(XFRM_INF),
            hard_packet_limit: packets.hard.unwrap_or(XFRM_INF),
            ..Default::default()
        },
        reqid,
        family: family(to.ip()),
        mode: if sa.is_transport { XFRM_MODE_TRANSPORT } else { XFRM_MODE_TUNNEL },
        flags: flag(XFRM_STATE_AF_UNSPEC, !sa.is_transport)
            | flag(XFRM_STATE_ESN, sa.suite.has_esn)
            | flag(XFRM_STATE_NOPMTUDISC, !options.copy_df)
            | flag(XFRM_STATE_NOECN, !options.copy_ecn)
            | flag(XFRM_STATE_DECAP_DSCP, options.copy_dscp_in),
        ..Default::default()
    };
    let mut nlas = algorithms(sa.suite, keys).ok_or(CipherError::Key)?;
    // ESN cannot do without a window. For sending, the least will do.
    let replay_window = match direction {
        Direction::In => options.replay_window.max(sa.suite.has_esn.into()),
        Direction::Out => sa.suite.has_esn.into(),
    };
    if replay_window > 0 {
        let bmp_len = replay_window.div_ceil(u32::BITS);
        let bmp = vec![0; bmp_len as usize];
        nlas.push(XfrmAttrs::ReplayStateEsn(ReplayEsn {
            bmp_len,
            replay_window,
            bmp,
            ..Default::default()
        }));
    }
    if sa.udp_encapsulation {
        let (encap_sport, encap_dport) = (from.port(), to.port());
        nlas.push(XfrmAttrs::EncapsulationTemplate(EncapTmpl {
            encap_type: UDP_ENCAP_ESPINUDP,
            encap_sport,
            encap_dport,
            encap_oa: Address::default(),
        }));
    }
    if set_mark.mask != 0 {
        nlas.extend([XfrmAttrs::MarkVal(set_mark.value), XfrmAttrs::MarkMask(set_mark.mask)]);
    }
    if !options.copy_dscp_out {
        nlas.push(XfrmAttrs::ExtraFlags(XFRM_SA_XFLAG_DONT_ENCAP_DSCP));
    }
    nlas.extend(tags(id.mark, if_id));
    Ok(ModifyMessage { user_sa_info: info, nlas })
}

/// The attributes that set an SA or a policy apart from others with its addresses.
pub(super) fn tags(crate::Mark { value, mask }: crate::Mark, if_id: u32) -> Vec<XfrmAttrs> {
    let mark = (mask != 0).then_some(XfrmAttrs::Mark(Mark { value, mask }));
    mark.into_iter().chain((if_id != 0).then_some(XfrmAttrs::IfId(if_id))).collect()
}

/// In tunnel mode it is the policies that check what was inside.
fn selector(sa: &ChildSa, from: SocketAddr, to: SocketAddr) -> Selector {
    let mut selector = Selector { user: OWNER, ..Default::default() };
    if sa.is_transport {
        let host_len = if to.is_ipv4() { 32 } else { 128 };
        selector.source_prefix(&from.ip(), host_len);
        selector.destination_prefix(&to.ip(), host_len);
    }
    selector
}

fn algorithms(suite: EspSuite, keys: &CipherKeys) -> Option<Vec<XfrmAttrs>> {
    let name = |text: &str| std::array::from_fn(|at| text.as_bytes().get(at).copied().unwrap_or(0));
    let bits = |bytes: usize| bytes as u32 * 8;
    let (alg_key, mac_key) = (keys.encryption.expose().to_vec(), keys.integrity.expose().to_vec());
    let (alg_key_len, mac_key_len) = (bits(alg_key.len()), bits(mac_key.len()));
    let cipher = match suite.encryption {
        Encryption::Aes128Cbc | Encryption::Aes192Cbc | Encryption::Aes256Cbc => "cbc(aes)",
        Encryption::Aes128Gcm16 | Encryption::Aes192Gcm16 | Encryption::Aes256Gcm16 => {
            "rfc4106(gcm(aes))"
        }
        Encryption::ChaCha20Poly1305 => "rfc7539esp(chacha20,poly1305)",
        _ => return None,
    };
    let alg_name = name(cipher);
    if suite.encryption.is_aead() {
        let aead = AlgAead { alg_name, alg_key_len, alg_icv_len: AEAD_TAG_BITS, alg_key };
        return Some(vec![XfrmAttrs::EncryptionAlgAead(aead)]);
    }
    let integrity = suite.integrity?;
    let mac = match integrity {
        Integrity::HmacSha1 => "hmac(sha1)",
        Integrity::HmacSha256 => "hmac(sha256)",
        Integrity::HmacSha384 => "hmac(sha384)",
        Integrity::HmacSha512 => "hmac(sha512)",
        _ => return None,
    };
    let mac = AlgAuth {
        alg_name: name(mac),
        alg_key_len: mac_key_len,
        alg_trunc_len: bits(integrity.icv_len()),
        alg_key: mac_key,
    };
    Some(vec![
        XfrmAttrs::EncryptionAlg(Alg { alg_name, alg_key_len, alg_key }),
        XfrmAttrs::AuthenticationAlgTrunc(mac),
    ])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::esp::tests::{child, gcm};

    #[test]
    fn the_kernel_is_told_what_to_check_on_the_way_in() {
        let mut sa = child(gcm(), 1, "192.0.2.1", "192.0.2.2");
        sa.is_transport = true;
        let ModifyMessage { user_sa_info: info, nlas } =
            describe(&sa, &Options::default(), 7, Direction::In).unwrap();
        let window = nlas.iter().find_map(|attribute| match attribute {
            XfrmAttrs::ReplayStateEsn(state) => Some(state.replay_window),
            _ => None,
        });
        assert_eq!(window, Some(crate::limits::REPLAY_WINDOW));
        assert_eq!(info.lifetime_cfg.hard_packet_limit, u64::from(u32::MAX));
        assert_eq!((info.selector.prefixlen_s, info.selector.prefixlen_d), (32, 32));
    }
}
