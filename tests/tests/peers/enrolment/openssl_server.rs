//! A scripted SCEP server, whose CMS is read and written by `openssl cms`.
//!
//! That command cannot add signed attributes. They are put into its output afterwards, and
//! `openssl dgst` signs them again.

use std::sync::{Arc, Mutex, MutexGuard};

use cygnet_pki::asn1::{Reader, Tlv, tag, write};
use cygnet_pki::{CertificateBuilder, KeyUsage, to_pem, unarmour};
use cygnet_tests::{Credential, Host, HttpRequest, Scratch, Script, Turn};

use super::{RSA, certs_only, issue};

pub(super) const URL: &str = "--url http://127.0.0.1/scep";
/// The arcs of SCEP's attributes, but for the last.
const SCEP_ARCS: &[u8] = b"\x60\x86\x48\x01\x86\xf8\x45\x01\x09";
const CONTENT_TYPE: &[u8] = b"\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x09\x03";

/// How the server behaves. A test may change it between requests.
#[derive(Clone)]
pub(super) struct Plan {
    pub(super) issuer: Credential,
    pub(super) decrypter: Credential,
    pub(super) signer: Credential,
    /// The reply to GetCACert, in PEM.
    pub(super) published: Vec<u8>,
    pub(super) capabilities: &'static str,
    pub(super) ca_name: Option<&'static str>,
    /// The pkiStatus of the next replies; after them, success.
    pub(super) statuses: Vec<&'static str>,
    pub(super) fail_info: &'static str,
    pub(super) is_streamed: bool,
    pub(super) flaw: Option<Flaw>,
    pub(super) seen: Vec<Seen>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Flaw {
    Nonce,
    TransactionId,
    MessageType,
    Signature,
    Md5,
    OtherKey,
    Http(usize),
}

/// One message, as OpenSSL has read it.
#[derive(Clone)]
pub(super) struct Seen {
    pub(super) method: String,
    pub(super) kind: String,
    pub(super) transaction_id: Vec<u8>,
    pub(super) signer: Vec<u8>,
    pub(super) content: Vec<u8>,
    /// `openssl cms -print` of the message and of its envelope.
    pub(super) text: String,
}

pub(super) struct Server {
    plan: Arc<Mutex<Plan>>,
    pub(super) http: Script,
}

impl Plan {
    /// A CA that does all by itself.
    pub(super) fn single() -> Self {
        let ca = Credential::root("CA", RSA);
        Self {
            published: ca.certificate.clone(),
            issuer: ca.clone(),
            decrypter: ca.clone(),
            signer: ca,
            capabilities: "AES\nDES3\nSHA-1\nSHA-256\nSHA-512\nRenewal\nPOSTPKIOperation\n",
            ca_name: None,
            statuses: Vec::new(),
            fail_info: "2",
            is_streamed: false,
            flaw: None,
            seen: Vec::new(),
        }
    }

    /// As Microsoft's NDES: an issuing CA under a root, one RA that signs, one that decrypts, and BER.
    pub(super) fn ndes() -> Self {
        let single = Self::single();
        let (root, issuer) = (&single.issuer, single.issuer.issue("Issuing CA", RSA, "--ca"));
        let ra = |name, usage| {
            let plain = issuer.issue(name, RSA, "");
            let old = plain.parsed();
            let (subject, key) = (old.subject().clone(), old.public_key().clone());
            let mut builder =
                CertificateBuilder::new(subject, key, old.not_before(), old.not_after());
            builder.extensions.key_usage = Some(usage);
            let certificate = builder.sign(&issuer.parsed(), &issuer.signer()).unwrap();
            Credential { certificate: to_pem("CERTIFICATE", certificate.der()).into(), ..plain }
        };
        let (signer, decrypter) = (
            ra("RA sign", KeyUsage::DIGITAL_SIGNATURE),
            ra("RA encrypt", KeyUsage::KEY_ENCIPHERMENT),
        );
        let published =
            [&signer, &decrypter, &issuer, root].map(|one| one.certificate.clone()).concat();
        Self { issuer, decrypter, signer, published, is_streamed: true, ..single }
    }

    fn serve(&mut self, http: &HttpRequest) -> Turn {
        let is_named =
            self.ca_name.is_none_or(|name| http.parameter("message").as_deref() == Some(name));
        match (&*http.parameter("operation").unwrap(), self.flaw) {
            ("GetCACert" | "GetCACaps", _) if !is_named => Turn::status(404),
            ("GetCACaps", _) if self.capabilities.is_empty() => Turn::status(400),
            ("GetCACaps", _) => Turn::typed("text/plain", self.capabilities),
            ("GetCACert", _) if self.published == self.issuer.certificate => {
                Turn::typed("application/x-x509-ca-cert", self.issuer.parsed().der())
            }
            ("GetCACert", _) => {
                Turn::typed("application/x-x509-ca-ra-cert", certs_only(&self.published))
            }
            (_, Some(Flaw::Http(0))) => {
                Turn::typed("text/html", "<html><title>Please log in</title>")
            }
            (_, Some(Flaw::Http(1))) => Turn::typed("application/json", self.operate(http)),
            (_, Some(Flaw::Http(2))) => Turn::Hang,
            (_, Some(Flaw::Http(3))) => Turn::typed("application/x-pki-message", vec![0; 2 << 20]),
            (_, Some(Flaw::Http(4))) => Turn::typed("application/x-pki-message", [0x30, 0x82]),
            (_, Some(Flaw::Http(_))) => Turn::status(503),
            _ => Turn::typed("application/x-pki-message", self.operate(http)),
        }
    }

    fn operate(&mut self, http: &HttpRequest) -> Vec<u8> {
        let in_url =
            http.parameter("message").map(|text| unarmour(text.as_bytes(), &[]).unwrap().remove(0));
        let (message, desk) = (in_url.unwrap_or(http.body.clone()), Scratch::new());
        desk.write("message", &message);
        for (name, own) in [("decrypter", &self.decrypter), ("signer", &self.signer)] {
            desk.write(name, [&own.certificate[..], &own.key].concat());
        }
        let cms = |line: &str| {
            desk.openssl("cms -binary -inform der -outform der").line(line).succeeds().stdout
        };
        cms("-verify -noverify -in message -signer device -out envelope");
        assert!(message.windows(CONTENT_TYPE.len()).any(|bytes| bytes == CONTENT_TYPE));
        let text =
            ["message", "envelope"].map(|file| cms(&format!("-cmsout -print -noout -in {file}")));
        self.seen.push(Seen {
            method: http.method.clone(),
            kind: String::from_utf8(attribute(&message, 2)).unwrap(),
            transaction_id: attribute(&message, 7),
            signer: desk.read("device"),
            content: cms(
                "-decrypt -in envelope -recip decrypter -provider legacy -provider default",
            ),
            text: String::from_utf8_lossy(&text.concat()).into(),
        });

        let status = if self.statuses.is_empty() { "0" } else { self.statuses.remove(0) };
        let unless =
            |flaw, value: Vec<u8>| if self.flaw == Some(flaw) { b"19".to_vec() } else { value };
        let mut attributes = vec![
            (2, tag::PRINTABLE_STRING, unless(Flaw::MessageType, "3".into())),
            (3, tag::PRINTABLE_STRING, status.into()),
            (5, tag::OCTET_STRING, vec![7; 16]),
            (6, tag::OCTET_STRING, unless(Flaw::Nonce, attribute(&message, 5))),
            (7, tag::PRINTABLE_STRING, unless(Flaw::TransactionId, attribute(&message, 7))),
        ];
        attributes
            .extend((status == "2").then(|| (4, tag::PRINTABLE_STRING, self.fail_info.into())));
        let (digest, stream) = (
            if self.flaw == Some(Flaw::Md5) { "md5" } else { "sha256" },
            if self.is_streamed { "-stream" } else { "" },
        );
        let sign = format!("-sign -signer signer -nosmimecap -md {digest}");
        let reply = if status == "0" {
            desk.write("bundle", certs_only(&self.certificate()));
            // As some servers do, it answers whoever sent the request, not whoever polls.
            desk.write("requester", &self.request().signer);
            cms(&format!("-encrypt -aes256 {stream} -in bundle -out sealed requester"));
            cms(&format!("{sign} -nodetach {stream} -in sealed"))
        } else {
            cms(&format!("{sign} -in /dev/null"))
        };
        graft(&reply, &attributes, |content| {
            let content = if self.flaw == Some(Flaw::Signature) { &content[1..] } else { content };
            desk.openssl(&format!("dgst -{digest} -sign signer")).stdin(content).succeeds().stdout
        })
    }

    /// The latest request under the latest message's transaction ID.
    fn request(&self) -> &Seen {
        let id = &self.seen.last().unwrap().transaction_id;
        self.seen.iter().rfind(|seen| seen.kind != "20" && seen.transaction_id == *id).unwrap()
    }

    fn certificate(&self) -> Vec<u8> {
        match self.flaw {
            Some(Flaw::OtherKey) => self.issuer.leaf("carol", Credential::ANY_KEY).certificate,
            _ => issue(&self.issuer, &self.request().content),
        }
    }
}

impl Server {
    pub(super) fn start(host: &Host, plan: Plan) -> Self {
        let plan = Arc::new(Mutex::new(plan));
        let shared = plan.clone();
        Self { plan, http: Script::start(host, 80, move |http| shared.lock().unwrap().serve(http)) }
    }

    pub(super) fn plan(&self) -> MutexGuard<'_, Plan> {
        self.plan.lock().unwrap()
    }

    pub(super) fn last(&self) -> Seen {
        self.plan().seen.last().unwrap().clone()
    }

    /// The messageType of each message so far.
    pub(super) fn kinds(&self) -> Vec<String> {
        self.plan().seen.iter().map(|seen| seen.kind.clone()).collect()
    }
}

fn scep_oid(arc: u8) -> Vec<u8> {
    write::oid(&[SCEP_ARCS, &[arc]].concat())
}

fn attribute(message: &[u8], arc: u8) -> Vec<u8> {
    let oid = scep_oid(arc);
    let start = message.windows(oid.len()).position(|bytes| bytes == oid).unwrap() + oid.len();
    Reader::new(&message[start..]).element().unwrap().inner().unwrap().value.to_vec()
}

fn members(der: &[u8]) -> Vec<Vec<u8>> {
    Tlv::parse(der).unwrap().children().map(|member| member.unwrap().raw.to_vec()).collect()
}

/// Adds signed attributes to the one signer of `message`.
fn graft(
    message: &[u8],
    attributes: &[(u8, u8, Vec<u8>)],
    sign: impl Fn(&[u8]) -> Vec<u8>,
) -> Vec<u8> {
    let rewrite = |signers: &[u8]| {
        let mut signer = members(&members(signers)[0]);
        let mut all = members(&signer[3]);
        all.extend(attributes.iter().map(|(arc, kind, value)| {
            write::sequence(&[
                scep_oid(*arc),
                write::element(tag::SET, &[write::element(*kind, &[value])]),
            ])
        }));
        signer[5] = write::octet_string(&sign(&write::set_of(tag::SET, all.clone())));
        signer[3] = write::set_of(tag::constructed(0), all);
        write::element(tag::SET, &[write::sequence(&signer)])
    };
    // In streamed BER the signers come just before three marks of an end.
    if message[1] == 0x80 {
        let end = message.len() - 6;
        let is_signers = |&start: &usize| {
            message[start..].starts_with(&[tag::SET, 0x82])
                && Tlv::parse(&message[start..end]).is_ok()
        };
        let start = (0..end).find(is_signers).unwrap();
        return [&message[..start], &rewrite(&message[start..end]), &message[end..]].concat();
    }
    let outer = members(message);
    let mut signed = members(&members(&outer[1])[0]);
    let signers = signed.pop().unwrap();
    signed.push(rewrite(&signers));
    write::sequence(&[outer[0].clone(), write::explicit(0, write::sequence(&signed))])
}
