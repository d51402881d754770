//! An HTTP server that does no work: what the kernel's TCP alone allows on one core.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::thread;

use mio::net::TcpStream;
use mio::{Events, Interest, Poll, Token};

use crate::http_load::{CLIENTS, CORE, pin_to};

/// Sends `body` for whatever arrives on the connections of one round of clients.
pub(crate) fn serve(listener: TcpListener, body: &[u8]) -> thread::JoinHandle<()> {
    let head = format!("HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n", body.len());
    let answer = [head.as_bytes(), body].concat();
    thread::spawn(move || {
        pin_to(CORE - 1);
        let (mut poll, mut events) = (Poll::new().expect("epoll"), Events::with_capacity(CLIENTS));
        let mut streams = Vec::from_iter((0..CLIENTS).map(|number| {
            let (stream, _) = listener.accept().expect("a client");
            stream.set_nonblocking(true).expect("a socket");
            let mut stream = TcpStream::from_std(stream);
            poll.registry()
                .register(&mut stream, Token(number), Interest::READABLE)
                .expect("epoll");
            stream
        }));
        let mut request = [0; 4096];
        loop {
            poll.poll(&mut events, None).expect("epoll");
            for Token(number) in events.iter().map(|event| event.token()) {
                match streams[number].read(&mut request) {
                    Ok(0) => return,
                    Ok(_) => streams[number].write_all(&answer).expect("to send"),
                    Err(_) => {}
                }
            }
        }
    })
}
