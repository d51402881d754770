//! Netlink requests. The kernel answers each before `send` returns, so nothing is async.

use std::io;

use rtnetlink::packet_core::{
    NLM_F_ACK, NLM_F_REQUEST, NetlinkDeserializable, NetlinkMessage, NetlinkPayload,
    NetlinkSerializable,
};
use rtnetlink::sys::{Socket, SocketAddr};
use zeroize::Zeroizing;

pub(crate) struct Connection(pub(crate) Socket);

/// Messages in one datagram begin at multiples of this.
const ALIGNMENT: usize = 4;

impl Connection {
    pub(crate) fn open(protocol: isize) -> io::Result<Self> {
        let mut socket = Socket::new(protocol)?;
        socket.bind_auto()?;
        socket.connect(&SocketAddr::new(0, 0))?;
        Ok(Self(socket))
    }

    /// Gives what the kernel sends before its acknowledgement, or before the end of a dump.
    pub(crate) fn request<T>(&self, message: T, flags: u16) -> io::Result<Vec<T>>
    where
        T: NetlinkSerializable + NetlinkDeserializable,
    {
        let mut request =
            NetlinkMessage::new(Default::default(), NetlinkPayload::InnerMessage(message));
        request.header.flags = NLM_F_REQUEST | NLM_F_ACK | flags;
        request.finalize();
        let mut bytes = Zeroizing::new(vec![0; request.buffer_len()]);
        request.serialize(&mut bytes);
        self.0.send(&bytes, 0)?;
        let mut answers = Vec::new();
        loop {
            for payload in self.receive()? {
                match payload {
                    NetlinkPayload::InnerMessage(answer) => answers.push(answer),
                    NetlinkPayload::Error(error) if error.code.is_some() => {
                        return Err(error.to_io());
                    }
                    NetlinkPayload::Error(_) | NetlinkPayload::Done(_) => return Ok(answers),
                    _ => {}
                }
            }
        }
    }

    /// The messages of the next datagram. Those that the library cannot read are not ours.
    pub(crate) fn receive<T: NetlinkDeserializable>(&self) -> io::Result<Vec<NetlinkPayload<T>>> {
        let datagram = Zeroizing::new(self.0.recv_from_full()?.0);
        let (mut rest, mut payloads) = (&datagram[..], Vec::new());
        while let Some(&len) = rest.first_chunk() {
            payloads.extend(NetlinkMessage::deserialize(rest).map(|message| message.payload));
            let len = (u32::from_ne_bytes(len) as usize).max(1).next_multiple_of(ALIGNMENT);
            rest = rest.get(len..).unwrap_or_default();
        }
        Ok(payloads)
    }
}
