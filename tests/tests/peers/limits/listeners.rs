//! What a client can do to our listeners. Each must go on serving afterwards.

use std::io::{ErrorKind, Read, Write};
use std::net::{TcpStream, UdpSocket};
use std::os::unix::net::{UnixListener, UnixStream};
use std::thread;
use std::time::{Duration, Instant};

use cygnet_tests::{
    Credential, Daemon, Host, Need, OPENSSL, PATIENCE, Program, Site, Test, built, cygnetd_command,
    tests,
};

use super::{LONG, NEED, PRLIMIT, SMALL, nested};

const CURL: &str = "/usr/bin/curl";
const CA: u16 = 8080;
const METRICS: u16 = 9814;
const POSTURE: u16 = 271;
/// How long one wait for a listener's answer lasts.
const PAUSE: Duration = Duration::from_millis(500);

pub(super) fn tests() -> Vec<Test> {
    let programs = [NEED, Need::Installed(CURL), Need::Installed(OPENSSL)];
    tests!(&[&Host::NEEDS[..], &programs].concat() =>
        endless_long_and_deep_requests_are_refused,
        clients_that_trickle_are_dropped,
        one_address_cannot_take_all_connections,
    )
}

/// One host with every listener, each program under the caps.
struct Lab {
    daemons: [Daemon; 3],
    host: Host,
    site: Site,
}

impl Lab {
    fn new() -> Self {
        let (host, mut site) = (Host::new(), Site::default());
        let root = Credential::root("Root", Credential::ANY_KEY);
        site.add_ca(&root).identify("vpn", &root.leaf("127.0.0.1", Credential::ANY_KEY));
        site.tune("filelog.stderr.default", "1").tune("filelog.stderr.enc", "2");
        site.flags = format!("--dataplane none --metrics 127.0.0.1:{METRICS}");
        site.files.write("policy", "otherwise = deny");
        site.files.write("users", "carol:example-password");
        site.files.pki("ca init --dir ca --type ecdsa --dn CN=CA --no-password").succeeds();
        let capped = |name| {
            let program =
                host.program(PRLIMIT).line(SMALL).arg("--nofile=100:1200").arg(built(name));
            program.current_dir(site.files.path("")).env("TOKIO_WORKER_THREADS", "2")
        };
        let posture = format!(
            "--listen 127.0.0.1:{POSTURE} --cert x509/127.0.0.1.pem --key private/127.0.0.1.pem \
             --policy policy --users users"
        );
        let daemons = [
            ("cygnetd", cygnetd_command(capped("cygnetd"), &site)),
            ("the CA", capped("pki").line(&format!("ca serve --dir ca --listen 127.0.0.1:{CA}"))),
            ("pt-tls-server", capped("pt-tls-server").line(&posture)),
        ];
        let daemons = daemons.map(|(name, program)| Daemon::start(name, program));
        daemons.iter().for_each(|daemon| _ = daemon.wait_for("listening"));
        Self { daemons, host, site }
    }

    fn program(&self, path: impl AsRef<std::ffi::OsStr>, line: &str) -> Program {
        self.host
            .program(path)
            .current_dir(self.site.files.path(""))
            .env("no_proxy", "*")
            .line(line)
    }

    fn tcp(&self, port: u16) -> TcpStream {
        let stream = self.host.enter(|| TcpStream::connect(("127.0.0.1", port))).unwrap();
        stream
            .set_read_timeout(Some(PAUSE))
            .and_then(|()| stream.set_write_timeout(Some(PATIENCE)))
            .unwrap();
        stream
    }

    fn vici(&self) -> UnixStream {
        let stream = UnixStream::connect(self.site.socket()).unwrap();
        stream.set_read_timeout(Some(PAUSE)).unwrap();
        stream
    }

    #[track_caller]
    fn still_serves(mut self) {
        self.site.ipsec("status").succeeds();
        for path in [format!("{CA}/healthz"), format!("{METRICS}/metrics")] {
            self.program(CURL, &format!("-sf http://127.0.0.1:{path}")).succeeds();
        }
        let login =
            "--connect 127.0.0.1 --cert x509ca/Root.pem --client carol --secret example-password";
        self.program(built("pt-tls-client"), login)
            .env("HOME", self.site.files.path(""))
            .succeeds();
        self.daemons.iter_mut().for_each(Daemon::stop);
    }
}

/// Sends `start`, and then `more` after each pause, until the other end closes. Gives its answer.
#[track_caller]
fn until_closed(mut stream: impl Read + Write, start: &[u8], more: &[u8]) -> String {
    let (deadline, mut answer) = (Instant::now() + PATIENCE, Vec::new());
    let _ = stream.write_all(start);
    while stream.read_to_end(&mut answer).is_err_and(|it| it.kind() == ErrorKind::WouldBlock) {
        assert!(
            Instant::now() < deadline,
            "it is still open after {:?}",
            &start[..start.len().min(40)]
        );
        let _ = stream.write_all(more);
    }
    String::from_utf8_lossy(&answer).into()
}

fn post(path: &str, length: usize, body: &[u8]) -> Vec<u8> {
    let head = format!(
        "POST {path} HTTP/1.1\r\nHost: ca\r\nConnection: close\r\nContent-Length: {length}\r\n\r\n"
    );
    [head.as_bytes(), body].concat()
}

fn endless_long_and_deep_requests_are_refused() {
    const SCEP: &str = "/scep?operation=PKIOperation";
    const MALFORMED_OCSP: &str = "\r\n\r\n\x30\x03\x0a\x01\x01";
    let lab = Lab::new();
    let [gateway, _, posture] = &lab.daemons;
    // Only the first fits into a body.
    let (deep, deeper) = (nested(4000), nested(100_000));
    let flood = vec![b'A'; 1 << 20];
    let endless_head = [&b"GET / HTTP/1.1\r\nX: "[..], &flood].concat();
    for (port, request, answer) in [
        (CA, endless_head.clone(), " 431 "),
        (METRICS, endless_head, " 431 "),
        (CA, post("/ocsp", u32::MAX as usize, &flood), " 413 "),
        (CA, post(SCEP, u32::MAX as usize, &flood), " 413 "),
        (CA, post("/ocsp", deeper.len(), &deeper), " 413 "),
        (CA, post(SCEP, deeper.len(), &deeper), " 413 "),
        (CA, post("/ocsp", LONG.len(), LONG), MALFORMED_OCSP),
        (CA, post("/ocsp", deep.len(), &deep), MALFORMED_OCSP),
        (CA, post(SCEP, LONG.len(), LONG), " 400 "),
        (CA, post(SCEP, deep.len(), &deep), " 400 "),
    ] {
        let got = until_closed(lab.tcp(port), &request, &[]);
        assert!(got.contains(answer), "{answer:?} is not in {got:?}");
    }
    lab.site.files.write("flood", &flood[..40_000]);
    let est = format!(
        "-s -w %{{http_code}} --cacert ca/ca.pem -H Content-Type:application/pkcs10 --data-binary @flood https://127.0.0.1:{CA}/.well-known/est/simpleenroll"
    );
    lab.program(CURL, &est).run().says("413");

    let version_request = [&[0, 0, 0, 0, 0, 0, 0, 1][..], &[0xff; 4], &[0; 4]].concat();
    lab.program(OPENSSL, &format!("s_client -quiet -connect 127.0.0.1:{POSTURE}"))
        .stdin(version_request)
        .run();
    assert!(posture.wait_for("failed").contains("a length of 4294967295"));

    let sections = [&b"\0\x05stats"[..], &b"\x01\x01a".repeat(100_000), &[2; 100_000]].concat();
    let deep = [&(sections.len() as u32).to_be_bytes()[..], &sections].concat();
    for (request, why) in [(&[0xff; 4][..], "its packet is longer than"), (&deep, "nest")] {
        assert_eq!(until_closed(lab.vici(), request, &[]), "");
        gateway.wait_for(why);
    }

    let socket = lab.host.enter(|| UdpSocket::bind("127.0.0.1:0")).unwrap();
    for (claimed, len, why) in
        [(u32::MAX, 28, "not that of the datagram"), (65_000, 65_000, "it is too long")]
    {
        let mut datagram =
            [&[1; 8][..], &[0; 8], &[33, 0x20, 34, 8], &[0; 4], &claimed.to_be_bytes()].concat();
        datagram.resize(len, 0);
        socket.send_to(&datagram, "127.0.0.1:500").unwrap();
        gateway.wait_for(why);
    }
    lab.still_serves();
}

/// Two bytes a second would keep alive any timer that a byte a minute does.
fn clients_that_trickle_are_dropped() {
    let lab = Lab::new();
    let (head, tls_record) = (b"GET / HTTP/1.1\r\nX: ", &[22, 3, 1, 60, 0]);
    let body = post("/ocsp", 1000, &[]);
    thread::scope(|scope| {
        let starts: [(u16, &[u8]); 4] =
            [(CA, head), (CA, tls_record), (METRICS, head), (POSTURE, tls_record)];
        for (port, start) in starts {
            let stream = lab.tcp(port);
            scope.spawn(move || until_closed(stream, start, b"a"));
        }
        scope.spawn(|| until_closed(lab.tcp(CA), &[], &[]));
        // It shares the wait of the others.
        scope.spawn(|| {
            let hung = Site::default();
            let _deaf = UnixListener::bind(hung.socket()).unwrap();
            hung.ipsec("status").fails().says("does not answer within 30 s");
        });
        scope.spawn(|| assert!(until_closed(lab.tcp(CA), &body, b"a").contains(" 408 ")));
        until_closed(lab.vici(), &[0, 0, 4, 0], b"a");
    });
    lab.daemons[0].wait_for("its packet is not whole after");
    lab.daemons[2].wait_for("no whole message within 30 s");
    lab.still_serves();
}

/// The CA may have 1200 files open, which leaves 1000 for connections, and 100 for one address.
fn one_address_cannot_take_all_connections() {
    let lab = Lab::new();
    let idle = Vec::from_iter((0..100).map(|_| lab.tcp(CA)));
    let request = b"GET /healthz HTTP/1.0\r\n\r\n";
    assert_eq!(until_closed(lab.tcp(CA), request, &[]), "");
    let metrics = format!("-sf --interface 127.0.0.2 http://127.0.0.1:{CA}/metrics");
    lab.program(CURL, &metrics).succeeds().says("too_many\"} 1");
    for stream in idle {
        assert!(until_closed(stream, request, &[]).contains(" 200 "));
    }
    let idle = Vec::from_iter((0..32).map(|_| lab.tcp(POSTURE)));
    assert_eq!(until_closed(lab.tcp(POSTURE), &[], &[]), "");
    assert_eq!(idle[31].peek(&mut [0]).unwrap_err().kind(), ErrorKind::WouldBlock);
    drop(idle);
    lab.daemons[2].wait_for_nth(32, "failed");
    lab.still_serves();
}
