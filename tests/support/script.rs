//! An HTTP server that does what a test says, for all that no real one would do.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::fd::AsRawFd;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use nix::sys::socket::{Shutdown, shutdown};
use percent_encoding::percent_decode_str;

use crate::{Host, PATIENCE};

/// What a client has sent.
#[derive(Clone, Debug)]
pub struct HttpRequest {
    /// Such as `GET`.
    pub method: String,
    /// The path with its query.
    pub target: String,
    /// What follows the headers.
    pub body: Vec<u8>,
    headers: Vec<(String, String)>,
}

/// What the server does about one request.
#[non_exhaustive]
pub enum Turn {
    /// Sends a status, header lines that each end in CRLF, and a body.
    Reply(u16, String, Vec<u8>),
    /// Keeps the connection open and says nothing.
    Hang,
    /// Sends a body without end: so many bytes after each pause.
    Stream(usize, Duration),
}

/// A running server on 127.0.0.1. It stops listening on drop.
pub struct Script {
    listener: TcpListener,
    requests: Arc<Mutex<Vec<HttpRequest>>>,
}

impl Turn {
    /// Status 200 with `body`.
    pub fn ok(body: impl Into<Vec<u8>>) -> Self {
        Self::Reply(200, String::new(), body.into())
    }

    /// Status 200 with `body` of a media type.
    pub fn typed(media_type: &str, body: impl Into<Vec<u8>>) -> Self {
        Self::Reply(200, format!("Content-Type: {media_type}\r\n"), body.into())
    }

    /// `status` without a body.
    pub fn status(status: u16) -> Self {
        Self::Reply(status, String::new(), Vec::new())
    }
}

impl HttpRequest {
    /// The value of the header `name`.
    pub fn header(&self, name: &str) -> Option<&str> {
        let found = self.headers.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
        found.map(|(_, value)| value.as_str())
    }

    /// The value of `name` in the query.
    pub fn parameter(&self, name: &str) -> Option<String> {
        let mut pairs =
            self.target.split_once('?')?.1.split('&').filter_map(|pair| pair.split_once('='));
        let (_, value) = pairs.find(|(known, _)| *known == name)?;
        Some(percent_decode_str(&value.replace('+', " ")).decode_utf8_lossy().into())
    }

    fn read(stream: &TcpStream) -> io::Result<Self> {
        let mut reader = BufReader::new(stream);
        let head =
            reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty());
        let head = Vec::from_iter(head);
        let mut words =
            head.first().ok_or(io::ErrorKind::UnexpectedEof)?.split(' ').map(String::from);
        let headers = head.iter().filter_map(|line| line.split_once(": "));
        let mut request = Self {
            method: words.next().unwrap_or_default(),
            target: words.next().unwrap_or_default(),
            headers: headers.map(|(name, value)| (name.into(), value.into())).collect(),
            body: Vec::new(),
        };
        let length = request.header("content-length").and_then(|length| length.parse().ok());
        reader.take(length.unwrap_or(0)).read_to_end(&mut request.body)?;
        Ok(request)
    }
}

impl Script {
    /// Serves each connection on a thread of its own.
    pub fn start(
        host: &Host,
        port: u16,
        play: impl Fn(&HttpRequest) -> Turn + Send + Sync + 'static,
    ) -> Self {
        let listener = host.enter(|| TcpListener::bind(("127.0.0.1", port))).expect("a free port");
        let (accepting, play) = (listener.try_clone().expect("a descriptor"), Arc::new(play));
        let requests = Arc::<Mutex<Vec<_>>>::default();
        let log = requests.clone();
        thread::spawn(move || {
            for stream in accepting.incoming().map_while(Result::ok) {
                let (log, play) = (log.clone(), play.clone());
                thread::spawn(move || {
                    stream.set_read_timeout(Some(PATIENCE))?;
                    let request = HttpRequest::read(&stream)?;
                    log.lock().expect("the log").push(request.clone());
                    perform(play(&request), stream)
                });
            }
        });
        Self { listener, requests }
    }

    /// The requests so far.
    pub fn requests(&self) -> Vec<HttpRequest> {
        self.requests.lock().expect("the log").clone()
    }

    /// Waits until there have been `count` requests.
    #[track_caller]
    pub fn wait_for(&self, count: usize) {
        let deadline = Instant::now() + PATIENCE;
        while self.requests().len() < count {
            assert!(Instant::now() < deadline, "there were fewer than {count} requests");
            thread::sleep(Duration::from_millis(10));
        }
    }
}

impl Drop for Script {
    fn drop(&mut self) {
        let _ = shutdown(self.listener.as_raw_fd(), Shutdown::Both);
    }
}

fn perform(turn: Turn, mut stream: TcpStream) -> io::Result<()> {
    match turn {
        Turn::Reply(status, headers, body) => {
            let length = body.len();
            write!(
                stream,
                "HTTP/1.1 {status} -\r\nConnection: close\r\nContent-Length: {length}\r\n{headers}\r\n"
            )?;
            stream.write_all(&body)
        }
        Turn::Hang => stream.read(&mut [0]).map(drop),
        Turn::Stream(size, pause) => {
            stream.write_all(b"HTTP/1.1 200 OK\r\n\r\n")?;
            let deadline = Instant::now() + PATIENCE;
            while Instant::now() < deadline {
                stream.write_all(&vec![0; size])?;
                thread::sleep(pause);
            }
            Ok(())
        }
    }
}
