//! The peer's INFORMATIONAL requests (RFC 7296 §1.4, §2.21.3).

use std::time::Instant;

use super::IkeSa;
use crate::context::Context;
use crate::wire::{Delete, Payloads};
use crate::{CloseReason, Failure, Path};

impl IkeSa {
    pub(super) fn on_informational_request(
        &mut self,
        cx: &mut Context,
        now: Instant,
        path: Path,
        request: &Payloads,
    ) -> Result<(), CloseReason> {
        // This is how an initiator reports that it refused our AUTH (RFC 7296 §2.21.2).
        let refusal = request.errors().find(|error| error.is_fatal());
        if refusal.is_some() || request.deletes.contains(&Delete::Ike) {
            self.respond(cx, &Payloads::default())?;
            return match refusal {
                Some(error) => Err(Failure::Peer(error).into()),
                // §2.8.2: the peer has finished its rekeying, and ours is moot.
                None if self.yield_to_contender(cx, now) => Ok(()),
                None => Err(CloseReason::DeletedByPeer),
            };
        }
        self.heed_auth_lifetime(now, request);
        let mut response = self.delete_named_children(cx, now, request);
        self.answer_mobike(cx, now, path, request, &mut response);
        Ok(self.respond(cx, &response)?)
    }

    /// Gives the response.
    pub(super) fn delete_named_children(
        &mut self,
        cx: &mut Context,
        now: Instant,
        request: &Payloads,
    ) -> Payloads {
        let named = request.deletes.iter().flat_map(|delete| match delete {
            Delete::Esp(spis) => &spis[..],
            Delete::Ike => &[],
        });
        let ours =
            Vec::from_iter(named.filter_map(|&it| self.children.on_peer_delete(cx, now, it)));
        if ours.is_empty() { Payloads::default() } else { Payloads::delete(Delete::Esp(ours)) }
    }
}
