//! A thread that serves one descriptor until its owner is dropped.

use std::io::{self, PipeReader, PipeWriter};
use std::os::fd::{AsFd, BorrowedFd};
use std::thread::{self, JoinHandle};

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

/// Closing the pipe ends the thread.
pub(crate) struct Worker(Option<(PipeWriter, JoinHandle<()>)>);

pub(crate) struct Leash(PipeReader);

impl Worker {
    pub(crate) fn start(name: &str, work: impl FnOnce(Leash) + Send + 'static) -> io::Result<Self> {
        let (stopped, stop) = io::pipe()?;
        let thread =
            thread::Builder::new().name(name.into()).spawn(move || work(Leash(stopped)))?;
        Ok(Self(Some((stop, thread))))
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.0.take() {
            drop(stop);
            // A panic of the thread has been printed already.
            let _ = thread.join();
        }
    }
}

impl Leash {
    /// Returns early when the thread is to end.
    pub(crate) fn rest(&self, time: std::time::Duration) {
        let timeout = PollTimeout::try_from(time).unwrap_or(PollTimeout::MAX);
        let _ = poll(&mut [PollFd::new(self.0.as_fd(), PollFlags::POLLIN)], timeout);
    }

    /// Gives `false` when the thread is to end.
    pub(crate) fn wait_to_read(&self, source: BorrowedFd<'_>) -> io::Result<bool> {
        let mut ready = [self.0.as_fd(), source].map(|fd| PollFd::new(fd, PollFlags::POLLIN));
        loop {
            match poll(&mut ready, PollTimeout::NONE) {
                Err(Errno::EINTR) => {}
                Err(error) => return Err(error.into()),
                Ok(_) => return Ok(ready[0].any() != Some(true)),
            }
        }
    }
}
