//! How the two ends of a `conn` authenticate.

use std::path::Path;

use cygnet_pki::{Bundle, Certificate, Name};

use super::choose;
use super::conn::{Conn, End};
use crate::config::folders::visible_files;
use crate::diagnostic::Diagnostic;
use crate::settings::Section;

impl Conn<'_> {
    pub(super) fn authentication(&self, connection: &mut Section) -> Result<(), Diagnostic> {
        let is_explicit = self.of(End::Ours, "auth").or(self.of(End::Theirs, "auth")).is_some();
        let (at, authby) = (&self.section.at, self.section.get("authby").filter(|_| !is_explicit));
        let methods = [
            ("pubkey", ""),
            ("rsasig", ""),
            ("ecdsasig", ""),
            ("never", ""),
            ("psk", "psk"),
            ("secret", "psk"),
            ("xauthpsk", "xauth"),
            ("xauthrsasig", "xauth"),
        ];
        for (end, side) in [(End::Ours, "local"), (End::Theirs, "remote")] {
            let round = connection.open(side, at);
            round.put_chosen("auth", authby, &methods)?;
            for (key, given) in [("auth", "auth"), ("pubkeys", "rsasigkey"), ("pubkeys", "sigkey")]
            {
                round.copy(
                    key,
                    self.of(end, given).filter(|it| it.value != "%cert"),
                    str::to_owned,
                );
            }
            match self.of(end, "cert") {
                Some(it) if it.value.starts_with("%smartcard") => {
                    round.open("cert", &it.at).put("handle", &it.value, &it.at)
                }
                files => round.copy("certs", files, str::to_owned),
            }
            // Without an id or a certificate, an end goes by its address.
            let has_certificate =
                self.of(end, "cert").is_some() || (end == End::Ours && round.get("auth").is_none());
            let host = self.host(end).filter(|_| !has_certificate && self.of(end, "id").is_none());
            if let Some(several) = host.filter(|it| end == End::Theirs && it.value.contains(',')) {
                return Err(several.problem(
                    "with several addresses, the peer needs an id; write %any to admit every one",
                ));
            }
            let id = self
                .of(end, "id")
                .or(host.filter(|it| end == End::Theirs || !it.value.contains([',', '/'])));
            round.copy("id", id, |id| {
                id.strip_prefix('%').filter(|it| !it.starts_with("any")).unwrap_or(id).into()
            });
            if round.get("auth").is_some_and(|it| it.value.to_ascii_lowercase().starts_with("eap"))
            {
                round.copy("eap_id", self.section.get("eap_identity"), |id| {
                    id.replace("%identity", "%any")
                });
                round.copy("aaa_id", self.section.get("aaa_identity"), str::to_owned);
            }
            if let Some(second) =
                ["auth2", "ca2", "cert2", "groups2", "id2"].iter().find_map(|key| self.of(end, key))
            {
                connection.open(&format!("{side}-2"), &second.at).copy(
                    "auth",
                    self.of(end, "auth2"),
                    str::to_owned,
                );
            }
        }
        let sending = [
            ("never", "never"),
            ("no", "never"),
            ("ifasked", "ifasked"),
            ("always", "always"),
            ("yes", "always"),
        ];
        connection.put_chosen("send_cert", self.of(End::Ours, "sendcert"), &sending)?;
        let theirs = self.of(End::Theirs, "sendcert");
        if choose(theirs, &sending)? == Some("never") {
            connection.copy("send_certreq", theirs, |_| "no".into());
        }
        let remote = connection.open("remote", at);
        remote.copy("cert_policy", self.of(End::Theirs, "certpolicy"), str::to_owned);
        remote.copy("groups", self.of(End::Theirs, "groups"), str::to_owned);
        // strictcrlpolicy is for every conn, and says nothing about a peer that has no certificate.
        let has_no_certificate = remote.get("pubkeys").is_some()
            || remote
                .get("auth")
                .is_some_and(|it| ["psk", "secret", "eap-mschapv2"].contains(&it.value.as_str()));
        if has_no_certificate {
            remote.put("revocation", "", at);
        }
        self.require_ca(remote)
    }

    /// An installed CA of that name is required by its key. Any other must at least have the name.
    fn require_ca(&self, remote: &mut Section) -> Result<(), Diagnostic> {
        let Some(setting) = self.of(End::Theirs, "ca").filter(|it| it.value != "%any") else {
            return Ok(());
        };
        let parse = |text: &str| text.parse::<Name>().map_err(|error| setting.problem(error));
        let own = || {
            certificates(
                &self.sources.folder("x509").join(self.of(End::Ours, "cert")?.items().next()?),
            )
            .into_iter()
            .next()
        };
        let name = match (setting.value.as_str(), self.of(End::Ours, "ca")) {
            ("%same", Some(ours)) => parse(&ours.value)?,
            ("%same", None) if let Some(own) = own() => own.issuer().clone(),
            // No CA has this name, and the missing certificate is reported in its own right.
            ("%same", None) if self.of(End::Ours, "cert").is_some() => parse("CN=%same")?,
            ("%same", None) => {
                return Err(setting.problem("%same needs a certificate or a CA at our end"));
            }
            (name, _) => parse(name)?,
        };
        let folder = self.sources.folder("x509ca");
        let named = self
            .given
            .sections_in("ca")
            .filter(|ca| ca.get("auto").is_some_and(|it| it.value == "add"))
            .filter_map(|ca| Some(folder.join(&ca.get("cacert")?.value)));
        let mut files =
            Vec::from_iter(visible_files(&folder).unwrap_or_default().into_iter().chain(named));
        files.retain(|file| {
            matches!(&certificates(file)[..], [ca] if *ca.subject() == name)
                && !file.to_string_lossy().contains(',')
        });
        files.sort();
        files.dedup();
        let files = Vec::from_iter(
            files.iter().map(|file| file.strip_prefix(&folder).unwrap_or(file).to_string_lossy()),
        );
        let (key, value) = if files.is_empty() {
            ("ca_id", name.to_string())
        } else {
            ("cacerts", files.join(", "))
        };
        remote.put(key, &value, &setting.at);
        Ok(())
    }
}

fn certificates(file: &Path) -> Vec<Certificate> {
    Bundle::open(file).and_then(Bundle::chain).unwrap_or_default()
}
