//! Packets on the wire. Each follows its length in four bytes.

use crate::{Error, MAX_DEPTH, Message, Value};

/// One of the protocol's eight kinds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Packet {
    /// A command, by name.
    Request(String, Message),
    /// Its result.
    Response(Message),
    /// The server lacks that command.
    UnknownCommand,
    /// The client wants this event.
    Register(String),
    /// It wants it no longer.
    Unregister(String),
    /// The server has taken note of either.
    Confirm,
    /// The server lacks that event.
    UnknownEvent,
    /// An event, by name.
    Event(String, Message),
}

const SECTION_START: u8 = 1;
const SECTION_END: u8 = 2;
const KEY_VALUE: u8 = 3;
const LIST_START: u8 = 4;
const LIST_ITEM: u8 = 5;
const LIST_END: u8 = 6;

impl Packet {
    /// With its length before it.
    pub fn encode(&self) -> Result<Vec<u8>, Error> {
        let (kind, name, message) = match self {
            Self::Request(name, message) => (0, Some(name), Some(message)),
            Self::Response(message) => (1, None, Some(message)),
            Self::UnknownCommand => (2, None, None),
            Self::Register(name) => (3, Some(name), None),
            Self::Unregister(name) => (4, Some(name), None),
            Self::Confirm => (5, None, None),
            Self::UnknownEvent => (6, None, None),
            Self::Event(name, message) => (7, Some(name), Some(message)),
        };
        let mut out = vec![0, 0, 0, 0, kind];
        name.map(|name| write_name(&mut out, name)).transpose()?;
        message.map(|message| write_message(&mut out, message)).transpose()?;
        let len = u32::try_from(out.len() - 4).map_err(|_| Error::TooLong)?;
        out[..4].copy_from_slice(&len.to_be_bytes());
        Ok(out)
    }

    /// Takes what follows the length.
    pub fn decode(bytes: &[u8]) -> Result<Self, Error> {
        let mut input = Input(bytes);
        let packet = match input.take(1)?[0] {
            0 => Self::Request(input.name()?, input.message(0)?),
            1 => Self::Response(input.message(0)?),
            2 => Self::UnknownCommand,
            3 => Self::Register(input.name()?),
            4 => Self::Unregister(input.name()?),
            5 => Self::Confirm,
            6 => Self::UnknownEvent,
            7 => Self::Event(input.name()?, input.message(0)?),
            _ => return Err(Error::Malformed("its type is unknown")),
        };
        if input.0.is_empty() {
            Ok(packet)
        } else {
            Err(Error::Malformed("it goes on after its end"))
        }
    }
}

fn write_name(out: &mut Vec<u8>, name: &str) -> Result<(), Error> {
    out.push(name.len().try_into().map_err(|_| Error::TooLong)?);
    out.extend(name.as_bytes());
    Ok(())
}

fn write_bytes(out: &mut Vec<u8>, bytes: &[u8]) -> Result<(), Error> {
    out.extend(u16::try_from(bytes.len()).map_err(|_| Error::TooLong)?.to_be_bytes());
    out.extend(bytes);
    Ok(())
}

fn write_message(out: &mut Vec<u8>, message: &Message) -> Result<(), Error> {
    for (name, value) in message.iter() {
        out.push(match value {
            Value::Bytes(_) => KEY_VALUE,
            Value::List(_) => LIST_START,
            Value::Section(_) => SECTION_START,
        });
        write_name(out, name)?;
        match value {
            Value::Bytes(bytes) => write_bytes(out, bytes)?,
            Value::List(items) => {
                for item in items {
                    out.push(LIST_ITEM);
                    write_bytes(out, item)?;
                }
                out.push(LIST_END);
            }
            Value::Section(section) => {
                write_message(out, section)?;
                out.push(SECTION_END);
            }
        }
    }
    Ok(())
}

struct Input<'a>(&'a [u8]);

impl<'a> Input<'a> {
    fn take(&mut self, len: usize) -> Result<&'a [u8], Error> {
        self.0.split_off(..len).ok_or(Error::Malformed("it is cut short"))
    }

    fn name(&mut self) -> Result<String, Error> {
        let len = self.take(1)?[0];
        String::from_utf8(self.take(len.into())?.into())
            .map_err(|_| Error::Malformed("a name is not UTF-8"))
    }

    fn bytes(&mut self) -> Result<Vec<u8>, Error> {
        let len = self.take(2)?;
        Ok(self.take(u16::from_be_bytes([len[0], len[1]]).into())?.into())
    }

    fn list(&mut self) -> Result<Vec<Vec<u8>>, Error> {
        let mut items = Vec::new();
        loop {
            match self.take(1)?[0] {
                LIST_ITEM => items.push(self.bytes()?),
                LIST_END => return Ok(items),
                _ => return Err(Error::Malformed("a list holds more than items")),
            }
        }
    }

    fn message(&mut self, depth: usize) -> Result<Message, Error> {
        let mut message = Message::new();
        while depth > 0 || !self.0.is_empty() {
            message = match self.take(1)?[0] {
                SECTION_END if depth > 0 => break,
                SECTION_START if depth == MAX_DEPTH => {
                    return Err(Error::Malformed("its sections nest too deep"));
                }
                SECTION_START => message.with_section(self.name()?, self.message(depth + 1)?),
                KEY_VALUE => message.with_value(self.name()?, Value::Bytes(self.bytes()?)),
                LIST_START => message.with_value(self.name()?, Value::List(self.list()?)),
                _ => return Err(Error::Malformed("an element is out of place")),
            };
        }
        Ok(message)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_element_has_its_bytes_and_no_part_of_them_will_do() {
        let inner = Message::new().with_list("l", ["x"]).with("k", 7);
        let packet = Packet::Event("e".into(), Message::new().with_section("s", inner));
        let bytes = b"\0\0\0\x15\x07\x01e\x01\x01s\x04\x01l\x05\0\x01x\x06\x03\x01k\0\x017\x02";
        assert_eq!(packet.encode().unwrap(), bytes);
        assert_eq!(Packet::decode(&bytes[4..]).unwrap(), packet);
        assert!((8..bytes.len()).all(|end| Packet::decode(&bytes[4..end]).is_err()));
    }

    #[test]
    fn nesting_and_lengths_are_bounded() {
        let deep = [&[1][..], &[SECTION_START, 0].repeat(100_000)].concat();
        assert!(Packet::decode(&deep).unwrap_err().to_string().contains("too deep"));
        let long = Packet::Response(Message::new().with("k", "x".repeat(65_536)));
        assert!(matches!(long.encode(), Err(Error::TooLong)));
    }
}
