//! How this Linux host stands. What cannot be read is not reported, and never guessed.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;
use std::{fs, io};

use cygnet_pki::Time;

use crate::wire::attribute::{self, Attribute, Kind, Port};

/// Private Enterprise Numbers, by the `ID` in `os-release`.
const VENDORS: [(&str, u32); 5] =
    [("debian", 9586), ("ubuntu", 28978), ("rhel", 2312), ("fedora", 2312), ("centos", 2312)];
const DPKG_STATUS: &str = "/var/lib/dpkg/status";
const RPM_DATABASE: &str = "/var/lib/rpm/rpmdb.sqlite";
const RPM: &str = "/usr/bin/rpm";

pub(super) fn read(kind: Kind) -> io::Result<Vec<Attribute>> {
    Ok(vec![match kind {
        attribute::PRODUCT => {
            let (id, name) = (release("ID")?, release("NAME")?);
            let vendor =
                VENDORS.iter().find(|(known, _)| *known == id).map_or(0, |(_, number)| *number);
            Attribute::Product { vendor, id: 0, name: name.trim_end_matches(" GNU/Linux").into() }
        }
        attribute::STRING_VERSION => {
            let version = format!(
                "{} {}",
                release("VERSION_ID").or_else(|_| release("VERSION_CODENAME"))?,
                std::env::consts::ARCH
            );
            Attribute::StringVersion([version, String::new(), String::new()])
        }
        attribute::NUMERIC_VERSION => {
            let version = release("VERSION_ID")?;
            let mut parts = version.split('.').map(str::parse::<u32>);
            let major = parts
                .next()
                .and_then(Result::ok)
                .ok_or_else(|| io::Error::other("VERSION_ID is no number"))?;
            Attribute::NumericVersion([major, parts.next().and_then(Result::ok).unwrap_or(0), 0, 0])
        }
        attribute::STATUS => status()?,
        attribute::FORWARDING => Attribute::Forwarding(forwards().map_or(2, u32::from)),
        attribute::DEFAULT_PASSWORD => Attribute::DefaultPassword(has_empty_password()?.into()),
        attribute::DEVICE_ID => {
            let read = |path| fs::read_to_string(path).ok().filter(|id| !id.trim().is_empty());
            let id = ["/etc/machine-id", "/var/lib/dbus/machine-id"].into_iter().find_map(read);
            Attribute::DeviceId(
                id.ok_or_else(|| io::Error::other("there is no machine-id"))?.trim().into(),
            )
        }
        attribute::PORTS => Attribute::Ports(listening()?.into_iter().collect()),
        attribute::PACKAGES => {
            return Ok(packages()?
                .chunks(u16::MAX.into())
                .map(|part| Attribute::Packages(part.into()))
                .collect());
        }
        _ => return Ok(Vec::new()),
    }])
}

fn release(key: &str) -> io::Result<String> {
    let text = fs::read_to_string("/etc/os-release")
        .or_else(|_| fs::read_to_string("/usr/lib/os-release"))?;
    let value = text.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix('='));
    Ok(value
        .ok_or_else(|| io::Error::other(format!("os-release lacks {key}")))?
        .trim()
        .trim_matches(['"', '\''])
        .into())
}

/// Operational, and last used with success when it booted.
fn status() -> io::Result<Attribute> {
    let booted = fs::read_to_string("/proc/stat")?
        .lines()
        .find_map(|line| line.strip_prefix("btime ")?.parse().ok());
    let last_use = booted.and_then(|it| {
        Time::from_unix(it).format("%Y-%m-%dT%H:%M:%SZ").to_string().as_bytes().try_into().ok()
    });
    Ok(Attribute::Status {
        status: 3,
        result: 1,
        last_use: last_use.ok_or_else(|| io::Error::other("the time of boot is unknown"))?,
    })
}

/// IPv4 can forward on one device alone. A kernel may lack IPv6.
fn forwards() -> io::Result<bool> {
    let mut switches = vec!["/proc/sys/net/ipv6/conf/all/forwarding".into()];
    switches.retain(|it: &std::path::PathBuf| it.exists());
    for device in fs::read_dir("/proc/sys/net/ipv4/conf")? {
        switches.extend(
            Some(device?.path())
                .filter(|it| !it.ends_with("default") && !it.ends_with("lo"))
                .map(|it| it.join("forwarding")),
        );
    }
    switches
        .iter()
        .try_fold(false, |is_on, switch| Ok(is_on || fs::read_to_string(switch)?.trim() != "0"))
}

/// It is the only default password that Linux can be seen to have.
fn has_empty_password() -> io::Result<bool> {
    let has_it = |path| {
        Ok::<_, io::Error>(
            String::from_utf8_lossy(&fs::read(path)?)
                .lines()
                .any(|line| line.split(':').nth(1) == Some("") && !line.starts_with(['+', '-'])),
        )
    };
    Ok(has_it("/etc/passwd")? || has_it("/etc/shadow")?)
}

fn listening() -> io::Result<BTreeSet<Port>> {
    let mut ports = BTreeSet::new();
    for (name, protocol) in Port::PROTOCOLS {
        let ipv6 = Some(format!("/proc/net/{name}6")).filter(|it| Path::new(it).exists());
        for table in [format!("/proc/net/{name}")].into_iter().chain(ipv6) {
            // TCP's LISTEN, and UDP's "not connected".
            let state = if name == "tcp" { "0A" } else { "07" };
            let numbers = fs::read_to_string(table)?
                .lines()
                .filter_map(|line| reachable_port(line, state))
                .collect::<Vec<_>>();
            ports.extend(numbers.into_iter().map(|number| Port {
                protocol,
                number,
                is_blocked: false,
            }));
        }
    }
    Ok(ports)
}

/// The kernel prints an address as words in the host's byte order.
fn reachable_port(line: &str, wanted_state: &str) -> Option<u16> {
    let [_, local, _, state, ..] = Vec::from_iter(line.split_whitespace())[..] else { return None };
    let (address, port) = local.split_once(':').filter(|_| state == wanted_state)?;
    let words = (0..address.len() / 8).map(|at| {
        u32::from_str_radix(address.get(at * 8..at * 8 + 8)?, 16).ok().map(u32::to_ne_bytes)
    });
    let octets = words.collect::<Option<Vec<_>>>()?.concat();
    let address = <[u8; 16]>::try_from(&octets[..])
        .map(std::net::IpAddr::from)
        .or_else(|_| <[u8; 4]>::try_from(&octets[..]).map(Into::into))
        .ok()?;
    u16::from_str_radix(port, 16).ok().filter(|_| !address.to_canonical().is_loopback())
}

/// Those of both managers. If the host's own manager fails, there is no list.
fn packages() -> io::Result<Vec<(String, String)>> {
    let mut all = Vec::new();
    if Path::new(DPKG_STATUS).exists() {
        all.extend(
            String::from_utf8_lossy(&fs::read(DPKG_STATUS)?).split("\n\n").filter_map(installed),
        );
    }
    if Path::new(RPM).exists() {
        let output = Command::new(RPM)
            .args(["--query", "--all", "--queryformat", "%{NAME} %{EVR}\n"])
            .output()?;
        // On Debian, rpm has a database only where someone has used it.
        if !output.status.success() && (all.is_empty() || Path::new(RPM_DATABASE).exists()) {
            return Err(io::Error::other(format!(
                "rpm has failed: {}",
                String::from_utf8_lossy(&output.stderr)
            )));
        }
        all.extend(
            String::from_utf8_lossy(&output.stdout)
                .lines()
                .filter_map(|line| line.split_once(' '))
                .map(|(name, version)| (name.into(), version.into())),
        );
    }
    if all.is_empty() {
        Err(io::Error::other("neither dpkg nor rpm knows a package"))
    } else {
        Ok(all)
    }
}

/// A package that has left only its configuration is not installed.
fn installed(stanza: &str) -> Option<(String, String)> {
    let field =
        |name| stanza.lines().find_map(|line: &str| line.strip_prefix(name)).map(String::from);
    field("Status: ")
        .filter(|it| !it.ends_with(" not-installed") && !it.ends_with(" config-files"))
        .and(field("Package: ").zip(field("Version: ")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_removed_package_is_not_installed() {
        let stanza = |status| {
            installed(&format!("Package: a\nStatus: {status}\nConfig-Version: 1\nVersion: 2"))
        };
        assert_eq!(stanza("hold ok installed"), Some(("a".into(), "2".into())));
        assert_eq!(stanza("deinstall ok config-files"), None);
    }
}
