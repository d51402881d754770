//! Tests that need ESP in the kernel. Each runs in a User-mode Linux of its own.

use std::env;
use std::process::Command;

use crate::{Need, Test};

/// Set for the test binary that runs inside.
const INSIDE: &str = "CYGNET_UNDER_ESP_KERNEL";
const LAUNCHER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/support/with-esp-kernel.sh");

pub(crate) fn is_inside() -> bool {
    env::var_os(INSIDE).is_some()
}

impl Test {
    /// Runs it where both IKE daemons have the kernel do ESP.
    pub fn under_esp_kernel(self) -> Self {
        if is_inside() {
            return self;
        }
        let name = self.name.clone();
        let needs = ["/usr/bin/linux.uml", "/sbin/modprobe"].map(Need::Installed);
        let missing = self.missing.or(needs.into_iter().find(|need| !need.is_met()));
        Self { name: self.name, missing, body: Box::new(move || launch(&name)) }
    }
}

fn launch(name: &str) {
    let mut guest = Command::new(LAUNCHER);
    // Unix sockets do not work in the host's folders.
    guest.args(["env", "TMPDIR=/dev/shm", "CI=true", &format!("{INSIDE}=yes")]);
    guest.arg(env::current_exe().expect("the test's own path")).args(["--exact", name]);
    let output = guest.output().expect("to start User-mode Linux");
    let said = [output.stdout, output.stderr].concat();
    let said = String::from_utf8_lossy(&said);
    assert!(output.status.success() && said.contains(" 1 passed"), "{said}");
}
