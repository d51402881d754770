//! A `.sswan` profile for strongSwan's Android app.

use serde_json::json;

use super::{Holder, Vpn, base64, joined};

pub(super) fn profile(holder: &Holder<'_>, vpn: &Vpn<'_>, pkcs12: &[u8]) -> String {
    let mut profile = json!({
        "uuid": holder.uuid(vpn.gateway),
        "name": format!("{} ({})", vpn.gateway, holder.name),
        "type": "ikev2-cert",
        "ike-proposal": "aes256gcm16-prfsha256-ecp256",
        "esp-proposal": "aes256gcm16",
        "remote": {"addr": vpn.gateway, "id": vpn.gateway, "cert": base64(holder.anchor().der())},
        "local": {"p12": base64(pkcs12)},
    });
    if !vpn.subnets.is_empty() {
        profile["split-tunneling"] = json!({"subnets": joined(vpn.subnets, " ")});
    }
    format!("{profile:#}\n")
}
