//! The stages of an enrolment: key, request, self-signed certificate, message, certificate.

use std::fs;
use std::path::{self, Path};

use anyhow::{Context, Result, bail};
use cygnet::enrolment::scep::{Order, request_for, self_signed};
use cygnet::enrolment::{self, Polling, is_pending_for, now};
use cygnet::notes::note;
use cygnet::{file, input, password};
use cygnet_pki::{Certificate, KeyType, Name, Request, Signer};
use cygnet_scep::{Method, Requester};

use crate::arguments::{Arguments, MethodName};
use crate::ca;
use crate::key::{self, Key};
use crate::paths::{self, Kind};

pub(crate) fn run(arguments: &Arguments) -> Result<()> {
    let wants = |kinds: &[Kind]| kinds.iter().any(|kind| arguments.output(*kind).is_some());
    let old = expiring(arguments)?;
    if let Some((target, old)) = arguments.output(Kind::Pkcs1).zip(old.as_ref()) {
        key::catch_up(target, old)?;
    }
    if arguments.renew_within.zip(old.as_ref()).is_some_and(|(within, old)| !within.is_due(old)) {
        return Ok(());
    }
    let mut client = wants(&[Kind::Cert]).then(|| arguments.client()).transpose()?;
    let key = Key::obtain(arguments, old.as_ref())?;
    let is_resumed = key.as_ref().is_some_and(|key| is_pending_for(key.key.public_key()));
    check_outputs(arguments, old.is_some(), is_resumed)?;
    if !wants(&[Kind::Pkcs10, Kind::CertSelf, Kind::Pkcs7, Kind::Cert]) {
        return key.iter().try_for_each(Key::save);
    }

    // All that can fail without the server comes before the first file is written.
    let signer = given_signer(arguments, key.as_ref(), old.as_ref())?;
    let request = request(arguments, key.as_ref(), old.as_ref())?;
    let signer = signer
        .map_or_else(|| new_signer(arguments, key.as_ref(), request.subject()), |s| Ok(Some(s)))?;
    let mut files = vec![(Kind::Pkcs10, request.der().to_vec())];
    files.extend(signer.iter().map(|signer| (Kind::CertSelf, signer.certificate().der().to_vec())));
    let (mut enrolment, subject) = (None, request.subject().clone());
    if wants(&[Kind::Pkcs7, Kind::Cert]) {
        let prepared = order(arguments, client.as_mut(), request, key.as_ref(), signer)?
            .prepare(client.as_ref())?;
        files.push((Kind::Pkcs7, prepared.first_message().der().to_vec()));
        enrolment = Some(prepared);
    }
    key.iter().try_for_each(Key::save)?;
    files.iter().try_for_each(|(kind, content)| write(arguments, *kind, content))?;

    let Some((enrolment, client)) = enrolment.zip(client) else { return Ok(()) };
    let chain = enrolment.run(&client, Polling::new(arguments.interval, arguments.maxpolltime))?;
    enrolment::deliver(&chain, &subject, old.as_ref(), |issued| {
        write(arguments, Kind::Cert, issued.der())
    })?;
    key.iter().try_for_each(Key::promote)
}

/// The certificate that `--renew-within` is about. Before the first enrolment there is none.
fn expiring(arguments: &Arguments) -> Result<Option<Certificate>> {
    if arguments.renew_within.is_none() {
        return Ok(None);
    }
    let target = arguments.output(Kind::Cert).context("--renew-within needs --out cert")?;
    let path = Some(target).filter(|path| path.exists()).or(arguments.input(Kind::CertSelf));
    let chain = path.map(|path| anyhow::Ok(input::open(Some(path))?.chain()?)).transpose()?;
    Ok(chain.map(|mut chain| chain.swap_remove(0)).filter(|old| !old.is_root()))
}

fn check_outputs(arguments: &Arguments, is_renewal: bool, is_resumed: bool) -> Result<()> {
    let same = |a: &Path, b: &Path| path::absolute(a).ok() == path::absolute(b).ok();
    for kind in [Kind::Pkcs10, Kind::CertSelf, Kind::Pkcs7, Kind::Cert] {
        let Some(path) = arguments.output(kind) else { continue };
        if arguments.outputs.iter().any(|other| other.kind != kind && same(&other.path, path))
            || input::holds_key(path)
        {
            bail!(
                "{} holds a key, or is named for two things; choose another --out",
                path.display()
            );
        }
        if path.is_file() && !(arguments.force || is_renewal || (is_resumed && kind != Kind::Cert))
        {
            bail!("{} exists; --force replaces it", path.display());
        }
        paths::prepare_folder(path);
        file::check_writable(path).with_context(|| path.display().to_string())?;
    }
    Ok(())
}

/// `--in cert-self`, or else the certificate that is being renewed, while that is still valid.
fn given_signer(
    arguments: &Arguments,
    key: Option<&Key>,
    old: Option<&Certificate>,
) -> Result<Option<Requester>> {
    let certificate = match (arguments.input(Kind::CertSelf), old) {
        (Some(path), _) => input::open(Some(path))?.chain()?.swap_remove(0),
        (None, Some(old)) if now() <= old.not_after() => old.clone(),
        _ => return Ok(None),
    };
    let fits =
        |key: &std::sync::Arc<cygnet_pki::PrivateKey>| key.public_key() == certificate.public_key();
    // With a new key, the old one is still in the file that it will replace.
    let replaced = arguments.output(Kind::Pkcs1).map_or(Kind::Pkcs1.default_path(), Path::to_owned);
    let own = key
        .map(|key| key.key.clone())
        .filter(fits)
        .or_else(|| key::read(&replaced).ok().filter(fits));
    let own = own
        .with_context(|| format!("the key of {certificate} is missing; give it with --in pkcs1"))?;
    Ok(Some(Requester::new(certificate, own)?))
}

fn new_signer(
    arguments: &Arguments,
    key: Option<&Key>,
    subject: &Name,
) -> Result<Option<Requester>> {
    let is_asked_for = arguments.output(Kind::CertSelf).is_some();
    let key = key
        .map(|key| &key.key)
        .filter(|key| is_asked_for || key.public_key().key_type() == KeyType::Rsa);
    let Some(key) = key else {
        return if is_asked_for {
            bail!("--out cert-self needs the key; give it with --in pkcs1")
        } else {
            Ok(None)
        };
    };
    let start = arguments.startdate.unwrap_or_else(now);
    let end = arguments.enddate.unwrap_or(start.plus_seconds(i64::from(arguments.days) * 86_400));
    let (_, _, digest) = arguments.algorithms();
    Ok(Some(Requester::new(self_signed(subject, key, (start, end), digest)?, key.clone())?))
}

fn request(arguments: &Arguments, key: Option<&Key>, old: Option<&Certificate>) -> Result<Request> {
    let (_, _, digest) = arguments.algorithms();
    let (None, Some(Key { key, .. })) = (arguments.input(Kind::Pkcs10), key) else {
        if arguments.dn.is_some()
            || !arguments.alternative_names.is_empty()
            || arguments.password.is_some()
        {
            bail!(
                "--in pkcs10 is signed already, so --dn, --subjectAltName and --password cannot be added"
            );
        }
        if digest.is_some() || (arguments.password_file.is_some() && key.is_none()) {
            note("warning: --in pkcs10 is sent as it is, whatever sig= and --password-file say");
        }
        return input::request(arguments.input(Kind::Pkcs10));
    };
    let mut builder =
        request_for(arguments.dn.as_ref(), &arguments.alternative_names, old, default_name)?;
    builder.challenge_password = password::challenge(arguments.password.as_deref())?;
    builder.scheme = Some(key.public_key().scheme(digest)?);
    Ok(builder.sign(&**key)?)
}

fn order(
    arguments: &Arguments,
    client: Option<&mut cygnet_scep::Client>,
    request: Request,
    key: Option<&Key>,
    signer: Option<Requester>,
) -> Result<Order> {
    let ((cipher, digest, _), allow_legacy) = (arguments.algorithms(), arguments.allow_legacy);
    Ok(Order {
        request,
        key: key.map(|key| key.key.clone()),
        signer,
        authority: arguments.server.authority(client, ca::given(arguments)?, allow_legacy)?,
        cipher,
        digest,
        is_pss: false,
        method: Some(match arguments.method {
            MethodName::Get => Method::Get,
            MethodName::Post => Method::Post,
        }),
        allow_legacy,
    })
}

fn default_name() -> Result<Name> {
    let host = fs::read_to_string("/proc/sys/kernel/hostname")
        .context("the host has no name; give --dn")?;
    Ok(format!("C=CH, O=Linux strongSwan, CN={}", host.trim()).parse()?)
}

fn write(arguments: &Arguments, kind: Kind, content: &[u8]) -> Result<()> {
    let Some(path) = arguments.output(kind) else { return Ok(()) };
    // A request holds the challenge password in the clear.
    file::replace(path, content, kind == Kind::Pkcs10)
        .with_context(|| path.display().to_string())?;
    note(format_args!("wrote {}", path.display()));
    Ok(())
}
