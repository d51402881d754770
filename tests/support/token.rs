//! SoftHSM2, with a store of the test's own.

use crate::{Need, Program, Scratch};

const UTIL: &str = "/usr/bin/softhsm2-util";

/// Tokens in a test's folder, whose PIN is in its file `pin`.
pub struct SoftHsm<'a>(&'a Scratch);

impl<'a> SoftHsm<'a> {
    /// The PKCS#11 library.
    pub const MODULE: &'static str = "/usr/lib/softhsm/libsofthsm2.so";
    /// OpenSC's tool for any PKCS#11 module.
    pub const TOOL: &'static str = "/usr/bin/pkcs11-tool";
    /// The PIN of every token.
    pub const PIN: &'static str = "246810";
    /// What a test with it needs.
    pub const NEEDS: [Need; 3] =
        [Need::Installed(Self::MODULE), Need::Installed(UTIL), Need::Installed(Self::TOOL)];

    /// A store without tokens.
    pub fn new(desk: &'a Scratch) -> Self {
        std::fs::create_dir(desk.path("tokens")).expect("a folder for the tokens");
        desk.write(
            "softhsm2.conf",
            format!("directories.tokendir = {}\n", desk.path("tokens").display()),
        );
        desk.write("pin", Self::PIN);
        Self(desk)
    }

    /// Makes an empty token.
    pub fn add_token(&self, label: &str) -> &Self {
        let line =
            format!("--init-token --free --label {label} --so-pin 135790 --pin {}", Self::PIN);
        self.with_store(self.0.program(UTIL, &line)).succeeds();
        self
    }

    /// Generates a key such as `rsa:2048` or `EC:prime256v1`, with the label `key-ID`.
    pub fn add_key(&self, token: &str, id: &str, key_type: &str) -> &Self {
        self.tool(token, &format!("--keypairgen --id {id} --label key-{id} --key-type {key_type}"))
            .succeeds();
        self
    }

    /// OpenSC's `pkcs11-tool`, logged in to `token`.
    pub fn tool(&self, token: &str, line: &str) -> Program {
        let login =
            format!("--module {} --token-label {token} --login --pin {}", Self::MODULE, Self::PIN);
        self.with_store(self.0.program(Self::TOOL, &login).line(line))
    }

    /// Our `pki`, with the module and the PIN.
    pub fn pki(&self, line: &str) -> Program {
        let pki = self.0.pki(line).line("--password-file pin");
        self.with_store(pki).env("CYGNET_PKCS11_MODULE", Self::MODULE)
    }

    /// Lets `program` see this store, and no other.
    pub fn with_store(&self, program: Program) -> Program {
        program.env("SOFTHSM2_CONF", self.0.path("softhsm2.conf"))
    }
}
