//! A `.mobileconfig` profile for macOS and iOS. The device asks for the password of its key.

use cygnet_pki::{Identity, KeyType, Signer};

use super::{Holder, Vpn, base64, host_of};

type Members = Vec<(&'static str, Value)>;

enum Value {
    Text(String),
    Integer(u32),
    Data(Vec<u8>),
    Array(Vec<Value>),
    Dictionary(Members),
}

pub(super) fn profile(holder: &Holder<'_>, vpn: &Vpn<'_>, pkcs12: &[u8]) -> String {
    let uuid = |part: &str| holder.uuid(&format!("{} {part}", vpn.gateway)).to_uppercase();
    let title = format!("{} ({})", vpn.gateway, holder.name);
    let payload = |kind: &str, part: &str, mut members: Members| {
        members.extend([
            ("PayloadType", text(kind)),
            ("PayloadIdentifier", text(&format!("cygnet.{}", uuid(part)))),
            ("PayloadUUID", text(&uuid(part))),
            ("PayloadDisplayName", text(&title)),
            ("PayloadVersion", Value::Integer(1)),
        ]);
        Value::Dictionary(members)
    };
    let content = |bytes: &[u8]| vec![("PayloadContent", Value::Data(bytes.into()))];
    let connection = vec![
        ("UserDefinedName", text(vpn.gateway)),
        ("VPNType", text("IKEv2")),
        ("IKEv2", Value::Dictionary(ikev2(holder, vpn, &uuid("key")))),
    ];
    let payloads = vec![
        payload("com.apple.security.root", "ca", content(holder.anchor().der())),
        payload("com.apple.security.pkcs12", "key", content(pkcs12)),
        payload("com.apple.vpn.managed", "vpn", connection),
    ];
    let root =
        payload("Configuration", "profile", vec![("PayloadContent", Value::Array(payloads))]);
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<plist version=\"1.0\">\n{}</plist>\n",
        root.to_xml()
    )
}

fn ikev2(holder: &Holder<'_>, vpn: &Vpn<'_>, key_uuid: &str) -> Members {
    let algorithms = || {
        Value::Dictionary(vec![
            ("EncryptionAlgorithm", text("AES-256-GCM")),
            ("IntegrityAlgorithm", text("SHA2-256")),
            ("DiffieHellmanGroup", Value::Integer(19)),
        ])
    };
    let key = holder.key.public_key();
    let key_type =
        if key.key_type() == KeyType::Rsa { "RSA".into() } else { format!("ECDSA{}", key.bits()) };
    let identity = match holder.identity() {
        Identity::Email(address) => address,
        other => host_of(&other).unwrap_or_default(),
    };
    let mut members = vec![
        ("RemoteAddress", text(vpn.gateway)),
        ("RemoteIdentifier", text(vpn.gateway)),
        ("LocalIdentifier", text(&identity)),
        ("AuthenticationMethod", text("Certificate")),
        ("PayloadCertificateUUID", text(key_uuid)),
        ("CertificateType", text(&key_type)),
        ("IKESecurityAssociationParameters", algorithms()),
        ("ChildSecurityAssociationParameters", algorithms()),
    ];
    // With it the device sends a certificate request. A CertificateType needs it.
    let issuer = holder.cas[0].subject().common_names().last();
    members.extend(issuer.map(|name| ("ServerCertificateIssuerCommonName", text(&name))));
    members
}

fn text(text: &str) -> Value {
    Value::Text(text.into())
}

impl Value {
    fn to_xml(&self) -> String {
        match self {
            Self::Text(text) => {
                let is_xml = |c: &char| !c.is_control() && !matches!(c, '\u{fffe}' | '\u{ffff}');
                let text = String::from_iter(text.chars().filter(is_xml));
                format!(
                    "<string>{}</string>\n",
                    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
                )
            }
            Self::Integer(number) => format!("<integer>{number}</integer>\n"),
            Self::Data(bytes) => format!("<data>{}</data>\n", base64(bytes)),
            Self::Array(items) => {
                format!("<array>\n{}</array>\n", String::from_iter(items.iter().map(Self::to_xml)))
            }
            Self::Dictionary(members) => {
                let members = members
                    .iter()
                    .map(|(key, value)| format!("<key>{key}</key>{}", value.to_xml()));
                format!("<dict>\n{}</dict>\n", String::from_iter(members))
            }
        }
    }
}
