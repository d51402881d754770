//! Folders with a `swanctl.conf`, for strongSwan and `cygnetd`.

use std::net::IpAddr;

use cygnet_pki::{Crl, Identity, Secret, to_pem};
use ipnet::IpNet;

use super::{Files, Holder, Vpn, joined};

const EVERYTHING: &str = "0.0.0.0/0, ::/0";

pub(super) fn client(holder: &Holder<'_>, vpn: &Vpn<'_>) -> Files {
    let (gateway, subnets, local) = (vpn.gateway, selectors(vpn.subnets), local(holder));
    let configuration = format!(
        "connections {{
    vpn {{
        version = 2
        remote_addrs = {gateway}
        vips = 0.0.0.0, ::
{local}
        remote {{
            auth = pubkey
            id = {gateway}
            cacerts = ca.pem
        }}
        children {{
            vpn {{
                remote_ts = {subnets}
            }}
        }}
    }}
}}
"
    );
    files(holder, configuration)
}

pub(super) fn gateway(
    holder: &Holder<'_>,
    subnets: &[IpNet],
    pools: &[IpNet],
    dns: &[IpAddr],
    crl: &Crl,
) -> Files {
    let (subnets, local) = (selectors(subnets), local(holder));
    let pool_names = Vec::from_iter((1..=pools.len()).map(|number| format!("pool{number}")));
    let pool_sections = String::from_iter(pool_names.iter().zip(pools).map(|(name, pool)| {
        let servers =
            Vec::from_iter(dns.iter().filter(|server| server.is_ipv4() == pool.addr().is_ipv4()));
        let dns = if servers.is_empty() {
            String::new()
        } else {
            format!("        dns = {}\n", joined(&servers, ", "))
        };
        format!("    {name} {{\n        addrs = {pool}\n{dns}    }}\n")
    }));
    let pool_names = pool_names.join(", ");
    let configuration = format!(
        "connections {{
    vpn {{
        version = 2
        pools = {pool_names}
        dpd_delay = 60s
        # Apple's clients do not ask for it.
        send_cert = always
{local}
        remote {{
            auth = pubkey
            cacerts = ca.pem
            # A peer needs a status from the CA's service, or from a current x509crl/ca.crl.
            revocation = ifuri
        }}
        children {{
            vpn {{
                local_ts = {subnets}
            }}
        }}
    }}
}}
pools {{
{pool_sections}}}
"
    );
    let mut files = files(holder, configuration);
    files.push(("x509crl/ca.crl".into(), Secret::new(to_pem("X509 CRL", crl.der()).into())));
    files
}

fn selectors(subnets: &[IpNet]) -> String {
    if subnets.is_empty() { EVERYTHING.into() } else { joined(subnets, ", ") }
}

/// Without an `id`, both daemons use the certificate's subject.
fn local(holder: &Holder<'_>) -> String {
    let is_plain = |text: &String| {
        text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_@:+".contains(&byte))
    };
    let id = Some(holder.identity())
        .filter(|id| !matches!(id, Identity::Dn(_)))
        .map(|id| id.to_string())
        .filter(is_plain);
    let id = id.map(|id| format!("            id = {id}\n")).unwrap_or_default();
    format!(
        "        local {{\n            auth = pubkey\n            certs = {}.pem\n{id}        }}",
        holder.file_stem()
    )
}

fn files(holder: &Holder<'_>, configuration: String) -> Files {
    let (stem, pem) =
        (holder.file_stem(), |label, der: &[u8]| Secret::new(to_pem(label, der).into()));
    let mut files = vec![
        ("swanctl.conf".into(), Secret::new(configuration.into())),
        (format!("x509/{stem}.pem"), pem("CERTIFICATE", holder.certificate.der())),
        (format!("private/{stem}.pem"), pem("PRIVATE KEY", holder.key.to_pkcs8().expose())),
    ];
    // strongSwan reads one certificate from each file.
    files.extend(holder.cas.iter().enumerate().map(|(height, ca)| {
        let mark = if height == 0 { String::new() } else { format!("-{height}") };
        (format!("x509ca/ca{mark}.pem"), pem("CERTIFICATE", ca.der()))
    }));
    files
}
