#!/bin/sh
# Installs the Debian peers that are missing, builds the binaries and runs every test.
# Without root it runs what it can and lists the rest as skipped; under CI=true a skip fails.
# Arguments go to `cargo test`: ./test.sh refusal
set -eu
cd "$(dirname "$0")"

CYGNET_VENV=${CYGNET_VENV:-$(realpath -m "${CARGO_TARGET_DIR:-target}/python")}
export CYGNET_VENV
tests/support/install-peers.sh

# With all targets, the dependencies get the features that the tests need, and are built once.
cargo build --workspace --locked --all-targets
cargo test --workspace --locked --no-fail-fast "$@"
