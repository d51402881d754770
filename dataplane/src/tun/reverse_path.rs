//! The kernel has no IPsec policy here, so only its reverse-path filter tells a packet that came
//! through a tunnel from a cleartext one with the same source address.

use std::fs;

const SETTINGS: &str = "/proc/sys/net/ipv4/conf";
const STRICT: u8 = 1;

/// Advice, if some device would let such cleartext in.
pub(super) fn caveat() -> Option<String> {
    let mode = |device: &str| {
        fs::read_to_string(format!("{SETTINGS}/{device}/rp_filter")).ok()?.trim().parse::<u8>().ok()
    };
    let devices = fs::read_dir(SETTINGS).ok()?.flatten();
    let mut lax: Vec<_> =
        devices.filter_map(|entry| entry.file_name().into_string().ok()).collect();
    // The kernel takes the greater of the two values.
    lax.retain(|device| {
        !matches!(device.as_str(), "all" | "default" | "lo" | crate::DEVICE)
            && mode("all").max(mode(device)) != Some(STRICT)
    });
    let first = lax.iter().min()?;
    Some(format!(
        "cleartext that arrives on {first} can pose as a tunnel's traffic; set the sysctl \
         net.ipv4.conf.*.rp_filter to 1, or filter it with a firewall"
    ))
}
