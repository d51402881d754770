//! The limit on open files, which systemd and shells leave at 1024.

use nix::sys::resource::{Resource, getrlimit, setrlimit};

/// Raises it as far as is allowed, and gives what it is then.
pub fn raise_limit() -> usize {
    let Ok((soft, hard)) = getrlimit(Resource::RLIMIT_NOFILE) else { return usize::MAX };
    let limit = setrlimit(Resource::RLIMIT_NOFILE, hard, hard).map_or(soft, |()| hard);
    limit.try_into().unwrap_or(usize::MAX)
}
