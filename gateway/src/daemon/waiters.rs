//! Clients that wait for a connection to come up.

use std::fmt::Display;
use std::sync::Arc;

use tokio::sync::oneshot;

use super::remote::Fault;
use crate::config::Child;
use crate::one_line::OneLine;

#[derive(Default)]
pub(super) struct Waiters(Vec<Waiter>);

struct Waiter {
    connection: String,
    /// Without one, the IKE_SA will do.
    child: Option<String>,
    outcome: oneshot::Sender<Result<(), Fault>>,
}

impl Waiters {
    pub(super) fn add(
        &mut self,
        connection: &str,
        child: Option<&str>,
    ) -> oneshot::Receiver<Result<(), Fault>> {
        let (outcome, receiver) = oneshot::channel();
        self.0.retain(|waiter| !waiter.outcome.is_closed());
        self.0.push(Waiter {
            connection: connection.into(),
            child: child.map(Into::into),
            outcome,
        });
        receiver
    }

    pub(super) fn settle(
        &mut self,
        connection: &str,
        child: Option<&str>,
        outcome: Result<(), &dyn Display>,
    ) {
        for waiter in
            self.0.extract_if(.., |it| it.connection == connection && it.child.as_deref() == child)
        {
            let _ = waiter.outcome.send(outcome.map_err(|why| OneLine(why).to_string()));
        }
    }

    /// An IKE_SA has failed, and with it the children that were asked for.
    pub(super) fn fail(&mut self, connection: &str, children: &[Arc<Child>], why: &dyn Display) {
        children
            .iter()
            .map(|child| Some(child.name()))
            .chain([None])
            .for_each(|child| self.settle(connection, child, Err(why)));
    }
}
