//! The rate of OCSP answers from a CA with a million certificates.

use std::fmt::Write as _;
use std::net::TcpListener;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use cygnet_ocsp::{CertId, Nonce, Request};
use cygnet_pki::{Certificate, Hash, to_pem, unarmour};
use cygnet_tests::{Daemon, Host, OPENSSL, Scratch, built};

use crate::http_floor;
use crate::http_load::{CORE, rate};
use crate::measure::median;

const STORED: usize = 1_000_000;
/// Every so manyth certificate is asked about.
const STRIDE: usize = 100;
/// Ours and OpenSSL's.
const PORTS: [u16; 2] = [8080, 8081];

pub(crate) fn run() {
    let (desk, host) = (Scratch::new(), Host::new());
    let (ca, asked) = fill(&desk);
    let start = |program: &Path, line: &str| {
        let pinned = host.program("/usr/bin/taskset").line(&format!("--cpu-list {}", CORE - 1));
        Daemon::start("responder", pinned.arg(program).current_dir(desk.path("")).line(line))
    };
    let _ours = start(&built("pki"), &format!("ca serve --dir ca --listen 127.0.0.1:{}", PORTS[0]));
    let signer = "-CA ca/ca.pem -rsigner signer.pem -rkey signer.key -nmin 60 -ignore_err";
    let _theirs =
        start(OPENSSL.as_ref(), &format!("ocsp -index index.txt {signer} -port {}", PORTS[1]));
    desk.write("one.pem", to_pem("CERTIFICATE", asked[0].der()));
    for port in PORTS {
        host.wait_for_port(port);
        let ask = host.program(OPENSSL).current_dir(desk.path(""));
        let ask = ask.line("ocsp -CAfile ca/ca.pem -issuer ca/ca.pem -cert one.pem -url");
        ask.line(&format!("http://127.0.0.1:{port}/ocsp -respout {port}.der"))
            .succeeds()
            .says("one.pem: good");
    }

    println!("| Nonce | Connection | Cygnet | OpenSSL | Ratio |\n| --- | --- | --- | --- | --- |");
    for (nonce, has_nonce) in [("yes", true), ("no", false)] {
        for connection in ["keep-alive", "close"] {
            let requests = Vec::from_iter(asked.iter().map(|certificate| {
                let nonce = has_nonce.then(|| Nonce::random(16).expect("a nonce"));
                post(&Request::new(CertId::new(certificate, &ca, Hash::Sha1), nonce), connection)
            }));
            // In turns, so that a busy spell of the machine falls on both.
            let rounds = [(); 7].map(|()| PORTS.map(|port| host.enter(|| rate(port, &requests))));
            let [ours, theirs] = [0, 1].map(|at| median(rounds.map(|rates| rates[at])));
            let ratio = ours as f64 / theirs as f64;
            println!("| {nonce} | {connection} | {ours}/s | {theirs}/s | {ratio:.1} |");
        }
    }

    let requests =
        [post(&Request::new(CertId::new(&asked[0], &ca, Hash::Sha1), None), "keep-alive")];
    let answer = desk.read(&format!("{}.der", PORTS[0]));
    let rounds =
        [(); 7].map(|()| host.enter(|| [floor(&requests, &answer), rate(PORTS[1], &requests)]));
    let [floor, theirs] = [0, 1].map(|at| median(rounds.map(|rates| rates[at])));
    let ratio = floor as f64 / theirs as f64;
    println!(
        "\nA server that only repeats one answer gives {floor}/s, {ratio:.1} times OpenSSL's {theirs}/s."
    );
}

fn floor(requests: &[Vec<u8>], answer: &[u8]) -> u128 {
    let listener = TcpListener::bind("127.0.0.1:0").expect("a port");
    let port = listener.local_addr().expect("its address").port();
    let server = http_floor::serve(listener, answer);
    let rate = rate(port, requests);
    server.join().map(|()| rate).expect("a server that ends with its clients")
}

/// Makes the CA and OpenSSL's index of it. Gives its certificate, and those to ask about.
fn fill(desk: &Scratch) -> (Certificate, Vec<Certificate>) {
    let p256 = "--dir ca --type ecdsa --size 256";
    desk.pki(&format!("ca init {p256} --dn CN=CA --no-password")).succeeds();
    let files = "--out signer.pem --key-out signer.key";
    desk.pki(&format!("ca issue Responder {p256} --profile ocsp {files}")).succeeds();
    let line = format!("ca issue device.example.org {p256} --count {STORED} --out all.pem");
    let began = Instant::now();
    let issue =
        Command::new(built("pki")).args(line.split(' ')).current_dir(desk.path("")).output();
    assert!(issue.expect("pki").status.success());
    println!("Issuing {STORED} certificates took {} s.\n", began.elapsed().as_secs());

    let read = |file| {
        let blocks = unarmour(&desk.read(file), &["CERTIFICATE"]).expect("PEM");
        blocks.into_iter().map(|der| Certificate::from_der(&der).expect("a certificate"))
    };
    let (mut index, mut asked) = (String::new(), Vec::new());
    for (number, certificate) in read("all.pem").enumerate() {
        let serial = certificate.serial().to_string().replace(':', "").to_uppercase();
        writeln!(index, "V\t491231235959Z\t\t{serial}\tunknown\t/CN={number}").expect("memory");
        asked.extend((number % STRIDE == 0).then_some(certificate));
    }
    desk.write("index.txt", index);
    (read("ca/ca.pem").next().expect("the CA"), asked)
}

fn post(request: &Request, connection: &str) -> Vec<u8> {
    let head = format!(
        "POST /ocsp HTTP/1.1\r\nHost: ca\r\nConnection: {connection}\r\n\
         Content-Type: application/ocsp-request\r\nContent-Length: {}\r\n\r\n",
        request.der().len()
    );
    [head.as_bytes(), request.der()].concat()
}
