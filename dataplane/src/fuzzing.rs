//! What the fuzz targets need of the internals.

use cygnet_ike::ChildSa;

use crate::esp::{Flow, HEADROOM, TAILROOM, Tunnel};
use crate::limits::REPLAY_WINDOW;

/// One end of a child SA.
pub struct End(Tunnel);

impl End {
    pub fn new(child: &ChildSa) -> Self {
        Self(Tunnel::new(child, REPLAY_WINDOW).expect("the keys fit the suite"))
    }

    pub fn seal(&self, inner: &[u8]) -> Result<Vec<u8>, String> {
        let mut buffer = [&[0; HEADROOM], inner, &[0; TAILROOM]].concat();
        let sealed = Flow::read(inner).and_then(|flow| self.0.seal(&mut buffer, &flow));
        sealed.map(Vec::from).map_err(|why| why.to_string())
    }

    pub fn open(&self, packet: &[u8]) -> Result<Option<Vec<u8>>, String> {
        let opened = self.0.open(&mut packet.to_vec()).map(|inner| inner.map(Vec::from));
        opened.map_err(|why| why.to_string())
    }
}
