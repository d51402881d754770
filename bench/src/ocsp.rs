//! The rate of OCSP answers from a CA with a million certificates.

use std::fmt::Write as _;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::thread;
use std::time::{Duration, Instant};

use cygnet_ocsp::{CertId, Nonce, Request, Response};
use cygnet_pki::{Certificate, Hash, to_pem, unarmour};
use cygnet_tests::{Daemon, Host, OPENSSL, Scratch, built};

use crate::measure::median;

const STORED: usize = 1_000_000;
/// Every so manyth certificate is asked about.
const STRIDE: usize = 100;
const CLIENTS: usize = 16;
const ROUND: Duration = Duration::from_secs(2);
const OUR_PORT: u16 = 8080;
const THEIR_PORT: u16 = 8081;

pub(crate) fn run() {
    let (desk, host) = (Scratch::new(), Host::new());
    let (ca, asked) = fill(&desk);
    let start = |program: &std::path::Path, line: &str| {
        Daemon::start("responder", host.program(program).current_dir(desk.path("")).line(line))
    };
    let _ours = start(&built("pki"), &format!("ca serve --dir ca --listen 127.0.0.1:{OUR_PORT}"));
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let signer = "-CA ca/ca.pem -rsigner signer.pem -rkey signer.key -nmin 60 -ignore_err";
    let line = format!("ocsp -index index.txt {signer} -port {THEIR_PORT} -multi {cores}");
    // Its workers outlive it, but not their PID namespace.
    let _theirs =
        start("/usr/bin/unshare".as_ref(), &format!("--pid --kill-child {OPENSSL} {line}"));
    desk.write("one.pem", to_pem("CERTIFICATE", asked[0].der()));
    for port in [OUR_PORT, THEIR_PORT] {
        host.wait_for_port(port);
        let ask = host.program(OPENSSL).current_dir(desk.path(""));
        let ask = ask.line("ocsp -CAfile ca/ca.pem -issuer ca/ca.pem -cert one.pem -url");
        ask.arg(format!("http://127.0.0.1:{port}/ocsp")).succeeds().says("one.pem: good");
    }

    println!("| Nonce | Connection | Cygnet | OpenSSL | Ratio |\n| --- | --- | --- | --- | --- |");
    for (nonce, has_nonce) in [("yes", true), ("no", false)] {
        for connection in ["keep-alive", "close"] {
            let requests = Vec::from_iter(asked.iter().map(|certificate| {
                let nonce = has_nonce.then(|| Nonce::random(16).expect("a nonce"));
                post(&Request::new(CertId::new(certificate, &ca, Hash::Sha1), nonce), connection)
            }));
            let [ours, theirs] = [OUR_PORT, THEIR_PORT]
                .map(|port| median((0..3).map(|_| rate(&host, port, &requests)).collect()));
            let ratio = ours as f64 / theirs as f64;
            println!("| {nonce} | {connection} | {ours}/s | {theirs}/s | {ratio:.1} |");
        }
    }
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

/// Answers in a second.
fn rate(host: &Host, port: u16, requests: &[Vec<u8>]) -> u128 {
    let began = Instant::now();
    let client = |share: &[Vec<u8>]| {
        let mut open = None;
        let in_time = share.iter().cycle().take_while(|_| began.elapsed() < ROUND);
        in_time.map(|request| open = exchange(open.take(), port, request)).fold(0, |n, ()| n + 1)
    };
    let answers: u128 = thread::scope(|scope| {
        let shares = requests.chunks(requests.len() / CLIENTS);
        let clients = Vec::from_iter(shares.map(|all| scope.spawn(|| host.enter(|| client(all)))));
        clients.into_iter().map(|client| client.join().expect("a client")).sum()
    });
    answers * 1000 / began.elapsed().as_millis()
}

type Connection = BufReader<TcpStream>;

/// Asks once, and gives the connection back if the server keeps it open.
fn exchange(open: Option<Connection>, port: u16, request: &[u8]) -> Option<Connection> {
    let connect = || BufReader::new(TcpStream::connect(("127.0.0.1", port)).expect("a server"));
    let mut connection = open.unwrap_or_else(connect);
    connection.get_mut().write_all(request).expect("to send");
    let (mut length, mut stays_open, mut line) = (0, true, String::new());
    while connection.read_line(&mut line).expect("a header") > 2 {
        line.make_ascii_lowercase();
        stays_open &= !line.starts_with("http/1.0") && !line.starts_with("connection: close");
        if let Some(value) = line.strip_prefix("content-length:") {
            length = value.trim().parse().expect("a length");
        }
        line.clear();
    }
    let mut body = vec![0; length];
    connection.read_exact(&mut body).expect("a body");
    // An error status has five bytes. Parsing each answer would take from the servers' cores.
    assert!(body.len() > 5, "no answer: {:?}", Response::from_der(&body).err());
    stays_open.then_some(connection)
}
