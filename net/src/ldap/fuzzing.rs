//! What the fuzz targets need of the internals.

use std::io::Cursor;

use super::{Search, Session, Value};
use crate::allowance::Allowance;
use crate::{Error, Limits};

/// What `search` finds at a server that sends `reply`. There is no connection.
pub fn search(search: &Search, reply: &[u8], limits: Limits) -> Result<Vec<Value>, Error> {
    thread_local! {
        static RUNTIME: tokio::runtime::Runtime =
            tokio::runtime::Builder::new_current_thread().enable_time().build().expect("a runtime");
    }
    let stream = Box::new(tokio::io::join(Cursor::new(reply.to_vec()), tokio::io::sink()));
    let attributes = Vec::from_iter(search.attributes.iter().map(String::as_str));
    let read = async {
        let mut session = Session { stream, allowance: Allowance::new(limits), last_id: 0 };
        session.read(search, &attributes).await
    };
    RUNTIME.with(|runtime| runtime.block_on(read))
}
