//! What a host reports.

use std::fs::{self, Permissions};
use std::net::{TcpListener, UdpSocket};
use std::os::unix::fs::{PermissionsExt, symlink};

use cygnet_tests::{Program, SoftHsm, Test, tests};
use serde_json::json;

use super::{BY_KEY, Lab, RPMBUILD, needs, verdict};

pub(super) fn tests() -> Vec<Test> {
    tests!(&needs() =>
        the_hosts_real_state_decides,
        the_files_in_etc_name_the_host_and_its_collectors,
        packages_of_rpm_count_too,
        a_listed_collector_is_loaded_answers_and_retries,
    )
}

fn the_hosts_real_state_decides() {
    let lab = Lab::new();
    let release = |key: &str| {
        lab.program("/bin/sh", "-c")
            .arg(format!(". /etc/os-release; printf %s \"${key}\""))
            .succeeds()
            .text()
    };
    let (system, version) = (release("NAME").replace(" GNU/Linux", ""), release("VERSION_ID"));
    let rules = "required_packages = openssl\nforbidden_packages = no-such\nforwarding = no\nopen_ports = tcp/20-22\nremediation = https://example.org/help\n";
    lab.host.sysctl("ipv4/ip_forward", "0");
    lab.host.sysctl("ipv6/conf/all/forwarding", "0");
    let server = lab.server(
        &format!("minimum_version = {system} {version}\n{rules}otherwise = quarantine"),
        "--cacert ca.pem",
    );
    let _allowed = lab.host.enter(|| {
        (TcpListener::bind("0.0.0.0:22").unwrap(), TcpListener::bind("[::1]:25").unwrap())
    });
    lab.client(BY_KEY).succeeds();

    let _open = lab
        .host
        .enter(|| (TcpListener::bind("[::]:23").unwrap(), UdpSocket::bind("0.0.0.0:22").unwrap()));
    lab.host.sysctl("ipv4/ip_forward", "1");
    let outcome = lab.client(&format!("{BY_KEY} --json")).fails();
    assert_eq!(
        (outcome.code, verdict(&outcome)),
        (
            Some(2),
            json!({
                "assessment": "non-compliant minor",
                "recommendation": "quarantined",
                "reasons": ["the host forwards packets", "port tcp/23 is open", "port udp/22 is open"],
                "remediation": ["turn IP forwarding off", "close tcp/23", "close udp/22", "https://example.org/help"],
                "server": null,
            })
        )
    );
    drop(server);

    let _server = lab.server(&format!("minimum_version = {system} 999\nrequired_packages = no-such\nforbidden_packages = openssl\ndefault_password = no"), "--cacert ca.pem");
    lab.desk.write("shadow", "guest::20000::::::\n");
    let outcome = lab.client_seeing(&["shadow /etc/shadow"], BY_KEY).fails();
    for reason in [
        "is too old",
        "the package no-such is missing",
        "the package openssl is forbidden",
        "empty password",
        "recommendation: denied",
    ] {
        assert_eq!(outcome.says(reason).code, Some(3));
    }
}

fn the_files_in_etc_name_the_host_and_its_collectors() {
    let lab = Lab::new();
    let server = lab.server("minimum_version = Trial 7.3", "--cacert ca.pem");
    lab.desk.write("etc/os-release", "ID=trial\nNAME=\"Trial GNU/Linux\"\nVERSION_ID=\"7.3\"\n");
    lab.desk.write("etc/machine-id", "0123abcd\n");
    let client = |flags: &str| lab.client_seeing(&["etc /etc"], &format!("{BY_KEY} {flags}"));
    client("").succeeds();
    let line = server.wait_for("allowed");
    assert!(
        line.contains(&format!("(Trial 7.3 {} device 0123abcd)", std::env::consts::ARCH)),
        "{line}"
    );

    lab.desk.write("etc/tnc_config", "");
    client("").fails().says("does not report its system");
    client("--builtin").succeeds();
    lab.desk.write("etc/tnc_config", "IMC \"Listed\" /none.so\n");
    client("").fails().says("cannot load the collector \"Listed\"");
}

fn packages_of_rpm_count_too() {
    let lab = Lab::new();
    let _server = lab.server("forbidden_packages = trial", "--cacert ca.pem");
    lab.client(BY_KEY).succeeds();
    lab.desk.write("trial.spec", "Name: trial\nVersion: 1\nRelease: 1\nSummary: x\nLicense: MIT\nBuildArch: noarch\n%description\nx\n%files\n");
    // Debian's rpm keeps its database in the home folder.
    lab.program(RPMBUILD, "-bb trial.spec").succeeds();
    lab.program(
        "/usr/bin/rpm",
        "--install --justdb --nodeps --force-debian rpmbuild/RPMS/noarch/trial-1-1.noarch.rpm",
    )
    .succeeds();
    lab.client(BY_KEY).fails().says("remove trial");
    let no_dpkg = "/dev/null /var/lib/dpkg/status";
    lab.client_seeing(&[no_dpkg], BY_KEY).fails().says("remove trial");

    // Half a list could leave out what is forbidden.
    let failing = lab.desk.write("rpm", "#!/bin/sh\necho other 1\nexit 1\n");
    fs::set_permissions(failing, Permissions::from_mode(0o755)).unwrap();
    let client = lab.client_seeing(&[no_dpkg, "rpm /usr/bin/rpm"], BY_KEY);
    client.fails().says("does not report its packages");
}

fn a_listed_collector_is_loaded_answers_and_retries() {
    let lab = Lab::new();
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/../pt-tls/examples/collector.rs");
    Program::new("rustc")
        .line("--edition 2024 --crate-type cdylib -o")
        .arg(lab.desk.path("my collector.so"))
        .arg(source)
        .succeeds();
    let server = lab.server("forwarding = no\notherwise = quarantine", "--cacert ca.pem");
    let client = |library: &str| {
        lab.desk.write(
            "tnc_config",
            format!("IMV \"other\" /none.so\nIMC \"Mine\" {}\n", lab.desk.path(library).display()),
        );
        lab.client(&format!("{BY_KEY} --tnc-config tnc_config"))
    };
    client("my collector.so").succeeds().says("allowed");
    // The built-in collector would have named the system.
    assert!(
        server
            .wait_for("quarantined")
            .contains("(): non-compliant minor; the host forwards packets")
    );
    server.wait_for("allowed");
    client("gone.so").fails().says("cannot load the collector \"Mine\"");
    symlink(SoftHsm::MODULE, lab.desk.path("other.so")).unwrap();
    client("other.so").fails().says("lacks TNC_IMC_Initialize");
    lab.desk.write("tnc_config", "");
    lab.client(&format!("{BY_KEY} --tnc-config tnc_config"))
        .fails()
        .says("does not report whether it forwards");
}
