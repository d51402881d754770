//! A gateway on the loopback device that is stepped by hand, for tests and for fuzzing.

use std::net::Ipv4Addr;
use std::sync::Arc;

use cygnet_dataplane::{DataPlane, NoPlane};
use cygnet_revocation::{Checker, Settings};
use cygnet_vici::Client;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::control::ControlSocket;
use super::remote::Remote;
use super::transport::Transport;
use super::{Gateway, Inputs, Options};
use crate::config::{Config, Ports};
use crate::limits::WATCH_INTERVAL;

/// It needs a runtime of Tokio.
pub struct Loopback {
    pub(super) gateway: Gateway,
    pub(super) inputs: Inputs,
    remote: Remote,
    _readers: JoinSet<()>,
}

impl Loopback {
    /// Starts it on free ports, with no data plane.
    pub fn start(config: Config) -> Self {
        let plane: Arc<dyn DataPlane> = Arc::new(NoPlane);
        let (loopback, ports) = ([Ipv4Addr::LOCALHOST.into()], Ports { ike: 0, nat_t: 0 });
        let transport = Transport::bind(&loopback, ports, &*plane).unwrap();
        let (_readers, datagrams) = transport.start_readers(&plane);
        let (checker, changes) = Checker::start(Settings::default()).unwrap();
        let ((remote, calls), (_, notices)) = (Remote::new(), mpsc::unbounded_channel());
        let ticks = tokio::time::interval(WATCH_INTERVAL);
        let inputs = Inputs { datagrams, notices, changes, calls, ticks };
        let gateway = Gateway::new(config, &Options::default(), checker, transport, plane).unwrap();
        Self { gateway, inputs, remote, _readers }
    }

    /// Runs it while `client` uses a control socket at `path`.
    pub async fn serve<T: Send + 'static>(
        &mut self,
        path: std::path::PathBuf,
        client: impl FnOnce(Client) -> T + Send + 'static,
    ) -> T {
        let socket = ControlSocket::bind(Some(&path)).unwrap().unwrap();
        let listening = socket.serve(self.remote.clone());
        let mut done = tokio::task::spawn_blocking(|| client(Client::connect(path).unwrap()));
        tokio::pin!(listening);
        loop {
            tokio::select! {
                () = self.gateway.step(&mut self.inputs) => {}
                () = &mut listening => unreachable!("it listens for ever"),
                done = &mut done => return done.unwrap(),
            }
        }
    }
}
