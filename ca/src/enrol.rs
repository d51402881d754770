//! Who gets a certificate over the network, by whichever protocol.

use cygnet_pki::{CaBundle, Certificate, Escaped, Hash, KeyUsage, Oid, PublicKey, Request};

use crate::error::refuse;
use crate::issue::succeeding;
use crate::store::requests::{self, State};
use crate::store::{Sql, audit, certificates, tokens};
use crate::template::Template;
use crate::{Error, Issuer, KeySource, Record, Result, Waiting, names, now};

/// Requests that wait for an operator, in all and from one address or IPv6 /64.
const MAX_WAITING: (usize, usize) = (1000, 100);
/// The largest request. With ML-DSA-87 one has 8 kB.
const MAX_REQUEST_BYTES: usize = 16 << 10;

/// What a device has sent.
pub(crate) struct Application<'a> {
    /// Its signature holds.
    pub(crate) request: &'a Request,
    pub(crate) transaction: &'a str,
    pub(crate) credential: Credential<'a>,
    /// The key that it will poll with.
    pub(crate) poller: &'a PublicKey,
    /// The device's address.
    pub(crate) source: &'a str,
}

#[derive(Clone, Copy)]
pub(crate) enum Credential<'a> {
    None,
    Token(&'a [u8]),
    /// A certificate whose key it has proved to hold.
    Holder(&'a Certificate),
}

pub(crate) enum Decision {
    Issued(Certificate),
    Pending,
    /// The credential is not good, for the reason told.
    Unauthorised(String),
    /// The request is not, or was rejected.
    Refused(String),
    /// The queue is full.
    Busy,
}

impl Issuer {
    pub(crate) fn decide(&self, application: &Application<'_>) -> Result<Decision> {
        let decided = self
            .check_request(application.request)
            .and_then(|name| self.ca.store.write(|sql| self.decide_in(sql, application, name)));
        match decided {
            Err(Error::Refused(why)) => Ok(Decision::Refused(why)),
            other => other,
        }
    }

    /// What has become of a transaction, if there is one.
    pub(crate) fn poll(&self, transaction: &str, poller: &PublicKey) -> Result<Option<Decision>> {
        self.ca.store.read(|sql| {
            match requests::polled_state(sql, &poll_key(transaction, poller))? {
                Some(state) => outcome(sql, &state),
                None => Ok(None),
            }
        })
    }

    /// Gives the common name that it asks for, if any.
    fn check_request(&self, request: &Request) -> Result<Option<String>> {
        self.check_key(request.public_key())?;
        let scheme =
            request.signature_scheme().map_err(|error| Error::Refused(error.to_string()))?;
        if scheme.is_legacy() && !self.allow_legacy {
            refuse!("the request is signed by {scheme}, which needs --allow-legacy at the CA");
        }
        if request.der().len() > MAX_REQUEST_BYTES {
            refuse!("the request is too large");
        }
        if request.subject().common_names().count() > 1 {
            refuse!("the request has several common names");
        }
        Ok(request.subject().common_names().next())
    }

    fn decide_in(
        &self,
        sql: &mut dyn Sql,
        application: &Application<'_>,
        name: Option<String>,
    ) -> Result<Decision> {
        let Application { request, transaction, credential, poller, source } = *application;
        let (id, poll_key) = (application.id(name.as_deref()), poll_key(transaction, poller));
        let renewed = match credential {
            Credential::Holder(old) => match self.check_holder(sql, old)? {
                Ok(record) => Some(Template::succeeding(&record, old)),
                Err(why) => return Ok(Decision::Unauthorised(why)),
            },
            _ => None,
        };
        if let Some(earlier) =
            requests::state(sql, &id)?.map(|state| outcome(sql, &state)).transpose()?.flatten()
        {
            if matches!(earlier, Decision::Pending) && poller == request.public_key() {
                requests::set_poll_key(sql, &id, &poll_key)?;
            }
            return Ok(earlier);
        }
        let mut entry = Waiting {
            id,
            name: name.clone().unwrap_or_default(),
            source: source.into(),
            received: now(),
            der: Vec::new(),
        };
        let (template, action) = match (credential, renewed) {
            (_, Some(template)) => (template, "renew"),
            (Credential::Token(token), _) => match tokens::find(sql, &tokens::hash(token))? {
                Some(order) => (order.template()?, "enrol"),
                None => {
                    return Ok(Decision::Unauthorised(
                        "the token is wrong, spent or expired".into(),
                    ));
                }
            },
            _ => {
                entry.der = request.der().into();
                return enqueue(sql, &entry, &poll_key);
            }
        };
        let is_own = |asked: &String| {
            template
                .subject
                .common_names()
                .chain([template.name.clone()])
                .any(|own| names::key(&own) == names::key(asked))
        };
        if let Some(other) = name.filter(|asked| !is_own(asked)) {
            return Ok(Decision::Refused(format!(
                "the credential is for another name than \"{}\"",
                Escaped(&other)
            )));
        }
        if let Credential::Token(token) = credential {
            tokens::spend(sql, &tokens::hash(token))?;
        }
        let issued = self.sign(&template, &KeySource::Given(request.public_key().clone()))?;
        let cause = match credential {
            Credential::Holder(old) => succeeding(old),
            _ => String::new(),
        };
        self.record_with(sql, source, action, &issued, &cause)?;
        // The request itself is not kept: it holds the token.
        requests::insert(
            sql,
            &entry,
            &poll_key,
            &State::Issued(issued.certificate.serial().clone()),
        )?;
        Ok(Decision::Issued(issued.certificate))
    }

    /// The record of `old` if that may be renewed, or else why not.
    fn check_holder(&self, sql: &mut dyn Sql, old: &Certificate) -> Result<Result<Record, String>> {
        let own = CaBundle::new([self.ca.certificate().clone()], self.allow_legacy);
        if let Err(rejection) = own.validate(old, &[], now()) {
            return Ok(Err(rejection.to_string()));
        }
        let extensions = old.extensions();
        let is_privileged = old.is_ca()
            || extensions.extended_key_usage.contains(&Oid::OCSP_SIGNING)
            || extensions.key_usage.is_some_and(|usage| usage.intersects(KeyUsage::CRL_SIGN));
        Ok(match certificates::by_serial(sql, old.serial())? {
            None => Err(format!("the CA has no record of {old}")),
            Some(Record { revoked: Some((date, _)), .. }) => {
                Err(format!("{old} was revoked on {date}"))
            }
            Some(record) if is_privileged || record.is_service() => {
                Err(format!("only an operator can renew {old}"))
            }
            // Its successor could sign.
            Some(_) if !old.allows(KeyUsage::DIGITAL_SIGNATURE) => {
                Err(format!("{old} may not sign, so only an operator can renew it"))
            }
            Some(record) => Ok(record),
        })
    }
}

impl Application<'_> {
    /// The same only for the same transaction, key, name and credential.
    fn id(&self, name: Option<&str>) -> String {
        let credential = match self.credential {
            Credential::None => Vec::new(),
            Credential::Token(token) => tokens::hash(token),
            Credential::Holder(old) => old.serial().to_der(),
        };
        let parts = [
            self.transaction.as_bytes(),
            self.request.public_key().der(),
            name.unwrap_or_default().as_bytes(),
            &credential,
        ];
        hex::encode(
            &Hash::Sha256.digest(&parts.map(|part| Hash::Sha256.digest(part)).concat())[..16],
        )
    }
}

fn poll_key(transaction: &str, poller: &PublicKey) -> Vec<u8> {
    Hash::Sha256.digest(&[poller.der(), transaction.as_bytes()].concat())
}

/// A certificate that is no longer valid is not handed out again.
fn outcome(sql: &mut dyn Sql, state: &State) -> Result<Option<Decision>> {
    Ok(match state {
        State::Waiting => Some(Decision::Pending),
        State::Rejected => Some(Decision::Refused("an operator has rejected the request".into())),
        State::Issued(serial)
            if certificates::by_serial(sql, serial)?
                .is_some_and(|record| record.is_valid(now())) =>
        {
            certificates::content(sql, serial)?.0.map(Decision::Issued)
        }
        State::Issued(_) => None,
    })
}

fn enqueue(sql: &mut dyn Sql, entry: &Waiting, poll_key: &[u8]) -> Result<Decision> {
    if entry.name.is_empty() {
        return Ok(Decision::Refused("the request has no common name".into()));
    }
    names::check(&entry.name)?;
    let (in_all, from_there) = requests::count(sql, &entry.source)?;
    if in_all >= MAX_WAITING.0 || from_there >= MAX_WAITING.1 {
        return Ok(Decision::Busy);
    }
    requests::insert(sql, entry, poll_key, &State::Waiting)?;
    audit::note(sql, &entry.source, "request", &entry.name, &entry.id)?;
    Ok(Decision::Pending)
}
