//! Remembers a SCEP request that waits for approval, so that the next run polls for it.
//!
//! The file has the request's fingerprints as indented text, and then in PEM any self-signed
//! certificate and temporary key that the reply will be encrypted to.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::{env, io};

use anyhow::{Context, Result};
use cygnet_pki::{Bundle, Hash, PrivateKey, PublicKey, Request, Secret, Signer, to_pem};
use cygnet_scep::{Client, Requester};

use crate::file;
use crate::input;
use crate::notes::note;
use crate::site::path_in;

pub(super) struct Record(Option<PathBuf>);

pub(super) struct Saved {
    pub(super) card: String,
    pub(super) helper: Option<Requester>,
}

/// Whether any request for `key` is pending.
pub fn is_pending_for(key: &PublicKey) -> bool {
    let mut files = folder().into_iter().flat_map(fs::read_dir).flatten().flatten();
    files.any(|file| file.file_name().to_string_lossy().starts_with(&digest(key.der())))
}

impl Record {
    pub(super) fn of(client: &Client, request: &Request, signer: Option<&Requester>) -> Self {
        let names =
            Vec::from_iter(request.extensions().subject_alt_names.iter().map(ToString::to_string));
        let about = format!(
            "{}\n{}\n{}\n{}\n{}\n{}",
            client.url(),
            client.ca_name.as_deref().unwrap_or_default(),
            request.subject(),
            names.join(" "),
            request.extensions().template_name.as_deref().unwrap_or_default(),
            signer.map(|signer| digest(signer.certificate().der())).unwrap_or_default()
        );
        let name =
            format!("{}-{}.scep", digest(request.public_key().der()), digest(about.as_bytes()));
        Self(folder().map(|folder| folder.join(name)))
    }

    /// `own` is the key of the request, if it is at hand.
    pub(super) fn load(&self, own: Option<&Arc<PrivateKey>>) -> Result<Option<Saved>> {
        let Some(path) = self.0.as_ref().filter(|path| path.exists()) else { return Ok(None) };
        let read = || {
            let bytes = Secret::new(input::whole(Some(path), input::MAX_TEXT_FILE_MIB)?);
            let text = str::from_utf8(bytes.expose())?;
            let card =
                Vec::from_iter(text.lines().take_while(|line| line.starts_with(' '))).join("\n");
            let content = || Bundle::decode("", bytes.expose().to_vec());
            let Ok(mut certificates) = content()?.certificates() else {
                return Ok(Saved { card, helper: None });
            };
            let key = content()?.private_key().ok().map(Arc::new).or(own.cloned());
            let helper =
                Requester::new(certificates.remove(0), key.context("its key is missing")?)?;
            anyhow::Ok(Saved { card, helper: Some(helper) })
        };
        let saved = read()
            .with_context(|| format!("{} is damaged; remove it to start anew", path.display()))?;
        note(format_args!(
            "resuming the pending request; to start anew, remove {}",
            path.display()
        ));
        Ok(Some(saved))
    }

    /// A failure costs only this: the next run sends the request again, under the same ID.
    pub(super) fn save(&self, saved: &Saved, own: Option<&Arc<PrivateKey>>) {
        let mut text = format!("{}\n", saved.card);
        if let Some(helper) = &saved.helper {
            text += &to_pem("CERTIFICATE", helper.certificate().der());
            let key = helper.key();
            if own.is_none_or(|own| own.public_key() != key.public_key()) {
                text += &to_pem(key.pem_label(), key.to_der().expose());
            }
        }
        let text = Secret::new(text.into());
        let write = || {
            let path = self.0.as_ref().ok_or(io::Error::other("HOME is not set"))?;
            DirBuilder::new().recursive(true).mode(0o700).create(path.parent().unwrap_or(path))?;
            file::replace(path, text.expose(), true)
        };
        if let Err(error) = write() {
            note(format_args!(
                "warning: cannot note the pending request ({error}); set XDG_STATE_HOME"
            ));
        }
    }

    pub(super) fn remove(&self) {
        // Usually there is none.
        let _ = self.0.as_ref().map(fs::remove_file);
    }
}

fn folder() -> Option<PathBuf> {
    let shared =
        || path_in("XDG_STATE_HOME").or_else(|| Some(env::home_dir()?.join(".local/state")));
    path_in("STATE_DIRECTORY").or_else(|| Some(shared()?.join("cygnet")))
}

fn digest(bytes: &[u8]) -> String {
    hex::encode(&Hash::Sha256.digest(bytes)[..16])
}
