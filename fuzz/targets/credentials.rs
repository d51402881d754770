//! The loader, all that it can give, and the validation of the certificates among that.
#![no_main]

use cygnet_fuzz::pki::{self, CA, CAROL, RSA, now, signed_anew};
use cygnet_fuzz::{files, show, shown};
use cygnet_pki::{
    AttributeCertificateBuilder, Bundle, Certificate, Credential, Curve, Identity, KeySpec, Kind,
    MlDsa, Name, PrivateKey, PublicKey, RequestBuilder, Secret, Signer, Validator, to_pem,
};

cygnet_fuzz::target!(run, seeds, der);

const KINDS: [Kind; 6] = [
    Kind::Certificate,
    Kind::Crl,
    Kind::Request,
    Kind::AttributeCertificate,
    Kind::PrivateKey,
    Kind::PublicKey,
];

fn run(input: &[u8]) {
    if let Some(text) = str::from_utf8(input).ok().filter(|it| !it.contains("-----")) {
        shown(text.parse()).iter().for_each(check_identity);
    }
    if let Some((&kind, data)) = input.split_first() {
        shown(Identity::from_ike(kind, data)).iter().for_each(check_identity);
    }
    let Some(credentials) = load(input) else { return };
    credentials.iter().for_each(check);
    let sent = certificates(credentials);
    if let Some(leaf) = validate(&sent).filter(|leaf| **leaf != CA.certificate) {
        assert!(signed_anew(leaf.der()) == leaf.der(), "a forgery is trusted");
    }
    if input.first() == Some(&0x30) && !sent.is_empty() {
        validate(&certificates(load(&signed_anew(input)).unwrap_or_default()));
    }
}

fn load(input: &[u8]) -> Option<Vec<Credential>> {
    let passwords = std::iter::once(Ok(Secret::new(b"secret".into())));
    shown(shown(Bundle::decode("", input.into()))?.passwords(passwords).select(&KINDS))
}

fn certificates(credentials: Vec<Credential>) -> Vec<Certificate> {
    let pick = |it| if let Credential::Certificate(it) = it { Some(it) } else { None };
    credentials.into_iter().filter_map(pick).collect()
}

/// The first, if it is trusted.
fn validate(sent: &[Certificate]) -> Option<&Certificate> {
    let (store, leaf) = (pki::store(), sent.first()?);
    let validator = Validator::new(&store, now()).untrusted(sent).allow_legacy(true);
    let chain = shown(validator.verify(leaf))?;
    assert!(leaf.not_before() <= now() && now() <= chain.not_after());
    chain.address_blocks().into_iter().flatten().for_each(show);
    leaf.identities().for_each(|name| _ = chain.permits(&name));
    Some(leaf)
}

fn check(credential: &Credential) {
    match credential {
        Credential::Certificate(it) => {
            show(format_args!("{it} {} {} {}", it.serial(), it.not_before(), it.not_after()));
            _ = (format!("{:?}", it.extensions()), it.is_self_signed(), it.serves_host("a.b"));
            shown(it.signature_scheme()).into_iter().for_each(show);
            it.identities().for_each(|name| check_identity(&name));
            check_public_key(it.public_key());
            let again = Bundle::decode("", to_pem("CERTIFICATE", it.der()).into());
            assert!(again.and_then(Bundle::certificates).unwrap() == std::slice::from_ref(it));
        }
        Credential::Request(it) => {
            _ = (format!("{:?}", it.extensions()), shown(it.verify_signature()));
            check_name(it.subject());
            check_public_key(it.public_key());
            // What a CA makes of it is either refused or well formed.
            let mut builder = pki::content(it.subject().clone(), &CA.key, 9);
            builder.extensions.subject_alt_names = it.extensions().subject_alt_names.clone();
            if let Some(issued) = shown(builder.sign(&CA.certificate, &*CA.key)) {
                assert_eq!(issued.subject(), it.subject());
            }
        }
        Credential::AttributeCertificate(it) => {
            _ = (it.is_for(&CAROL.certificate), shown(it.check(&CA.certificate, now(), true)));
            it.holder_names().iter().for_each(check_identity);
        }
        Credential::PrivateKey(key) => {
            for der in [key.to_der(), key.to_pkcs8()] {
                let again = PrivateKey::from_der(der.expose()).unwrap();
                assert_eq!(again.public_key(), key.public_key());
            }
            let scheme = key.public_key().scheme(None).unwrap();
            if let Some(signature) = shown(key.sign(scheme, b"text")) {
                key.public_key().verify(scheme, b"text", &signature).unwrap();
            }
        }
        Credential::PublicKey(key) => check_public_key(key),
        _ => {}
    }
}

fn check_public_key(key: &PublicKey) {
    show(key);
    _ = (key.key_id(), key.is_legacy(), shown(key.to_ssh()), shown(key.to_dns()));
    assert_eq!(PublicKey::from_der(key.der()).as_ref(), Ok(key));
}

fn check_name(name: &Name) {
    show(name);
    assert_eq!(Name::from_der(name.der()).as_ref(), Ok(name));
}

fn check_identity(identity: &Identity) {
    show(identity);
    assert_eq!(identity.to_typed_string().parse().as_ref(), Ok(identity));
    if let Some((kind, data)) = identity.to_ike() {
        assert_eq!(Identity::from_ike(kind, &data).as_ref(), Ok(identity));
    }
    CAROL.certificate.identities().for_each(|name| _ = name.matches(identity));
    _ = identity.matches(identity);
}

fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = files("tests/data/odd", "");
    for ending in [".der", ".p12", ".pem", ".key"] {
        seeds.extend(files("fuzz/seeds", ending));
    }
    let curves = [Curve::P256, Curve::P384, Curve::P521].map(KeySpec::Ecdsa);
    let others = [KeySpec::Rsa(2048), KeySpec::Ed25519, KeySpec::Ed448, KeySpec::MlDsa(MlDsa::P44)];
    for spec in curves.into_iter().chain(others) {
        let key = PrivateKey::generate(spec).unwrap();
        let certificate = pki::content("CN=a".parse().unwrap(), &key, 9).self_sign(&key).unwrap();
        seeds.extend([key.to_der(), key.to_pkcs8()].map(|it| it.expose().into()));
        seeds.extend([key.public_key().der().into(), certificate.der().into()]);
    }
    let mut request = RequestBuilder::new("O=Example, CN=carol".parse().unwrap());
    request.extensions.subject_alt_names = vec!["upn:carol@example.org".parse().unwrap()];
    request.challenge_password = Some(Secret::new(b"secret".into()));
    seeds.push(request.sign(&*RSA.key).unwrap().der().into());
    let mut groups = AttributeCertificateBuilder::new(CAROL.certificate.clone(), now(), now());
    groups.groups = vec!["sales".into()];
    seeds.push(groups.sign(&CA.certificate, &*CA.key).unwrap().der().into());

    let pem = to_pem("CERTIFICATE", CAROL.certificate.der());
    seeds.push(
        "\u{feff}".encode_utf16().chain(pem.encode_utf16()).flat_map(u16::to_le_bytes).collect(),
    );
    seeds.push(pem.replace("CERT", "TRUSTED CERT").into());
    seeds.push(pem.into());
    seeds.push([&[9], CAROL.certificate.subject().der()].concat());
    let names = [
        "C=CH, O=\"A, B\", OU=*, CN=a+UID=b, 2.5.4.99=#0c0161",
        "/DC=org/CN=\\c3\\bc",
        "*.example.org",
        "@#0102",
        "ipv6net:fd00::/8",
        "10.0.0.1-10.0.0.9",
        "xmppaddr:a@b",
        "{10}:#820161",
        "uri:https://example.org/",
    ];
    seeds.extend(names.map(Vec::from));
    seeds
}
