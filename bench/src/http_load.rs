//! HTTP clients that share one thread on a core of their own.

use std::io::{ErrorKind, Read, Write};
use std::time::{Duration, Instant};

use mio::net::TcpStream;
use mio::{Events, Interest, Poll, Token};
use nix::sched::{CpuSet, sched_setaffinity};
use nix::unistd::Pid;

/// The core of the clients. The servers get the one before it.
pub(crate) const CORE: usize = 1;
/// OpenSSL's backlog has room for these.
pub(crate) const CLIENTS: usize = 100;
const ROUND: Duration = Duration::from_secs(2);

/// Each has one request under way: there is no pipelining.
struct Client {
    stream: TcpStream,
    received: Vec<u8>,
}

/// Answers in a second, to `requests` in turn.
pub(crate) fn rate(port: u16, requests: &[Vec<u8>]) -> u128 {
    pin_to(CORE);
    let mut requests = requests.iter().cycle();
    let mut ask = |client: &mut Client| {
        client.received.clear();
        client.stream.write_all(requests.next().expect("a request")).expect("to send");
    };
    let (mut poll, mut events) = (Poll::new().expect("epoll"), Events::with_capacity(CLIENTS));
    let mut clients = Vec::from_iter((0..CLIENTS).map(|n| Client::connect(port, &poll, n)));
    clients.iter_mut().for_each(&mut ask);
    let (began, mut answers, mut buffer) = (Instant::now(), 0, [0; 4096]);
    let (mut busy, mut rate) = (CLIENTS, None);
    // The last answers are awaited but not counted, so that no server writes to a closed socket.
    while busy > 0 {
        // It never sleeps, or the server would pay for waking it, as it does for no remote client.
        poll.poll(&mut events, Some(Duration::ZERO)).expect("epoll");
        assert!(began.elapsed() < 5 * ROUND, "the server on port {port} has stopped answering");
        if began.elapsed() >= ROUND {
            rate.get_or_insert(answers * 1000 / began.elapsed().as_millis());
        }
        for Token(number) in events.iter().map(|event| event.token()) {
            let client = &mut clients[number];
            let Some(stays_open) = client.receive(&mut buffer) else { continue };
            answers += 1;
            if rate.is_some() {
                poll.registry().deregister(&mut client.stream).expect("epoll");
                busy -= 1;
                continue;
            }
            if !stays_open {
                *client = Client::connect(port, &poll, number);
            }
            ask(client);
        }
    }
    rate.expect("a whole round")
}

/// Keeps this thread on one core.
pub(crate) fn pin_to(core: usize) {
    let mut set = CpuSet::new();
    set.set(core).and_then(|()| sched_setaffinity(Pid::from_raw(0), &set)).expect("two cores");
}

impl Client {
    fn connect(port: u16, poll: &Poll, number: usize) -> Self {
        let stream = std::net::TcpStream::connect(("127.0.0.1", port)).expect("a server");
        stream.set_nonblocking(true).expect("a socket");
        let mut stream = TcpStream::from_std(stream);
        poll.registry().register(&mut stream, Token(number), Interest::READABLE).expect("epoll");
        Self { stream, received: Vec::new() }
    }

    /// Once the answer is whole, tells whether the server keeps the connection open.
    fn receive(&mut self, buffer: &mut [u8]) -> Option<bool> {
        match self.stream.read(buffer) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => return None,
            read => self.received.extend(&buffer[..read.expect("an answer")]),
        }
        let mut headers = [httparse::EMPTY_HEADER; 8];
        let mut head = httparse::Response::new(&mut headers);
        let httparse::Status::Complete(start) = head.parse(&self.received).expect("HTTP") else {
            return None;
        };
        let header = |name: &str| {
            let header = head.headers.iter().find(|header| header.name.eq_ignore_ascii_case(name));
            header.and_then(|header| str::from_utf8(header.value).ok())
        };
        let length: usize = header("content-length").and_then(|n| n.parse().ok()).expect("length");
        // An OCSP error has five bytes.
        assert!(head.code == Some(200) && length > 5, "no answer: {:?}", self.received);
        (self.received.len() >= start + length)
            .then(|| head.version == Some(1) && header("connection") != Some("close"))
    }
}
