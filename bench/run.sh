#!/bin/sh
# Builds the release binaries and measures them beside Debian's peers. It needs root and an idle
# machine. Arguments choose topics: bench/run.sh crl
set -eu
cd "$(dirname "$0")/.."

tests/support/install-packages.sh time openssl strongswan-pki strongswan-charon strongswan-swanctl \
    libcharon-extra-plugins libstrongswan-standard-plugins iproute2 util-linux mount
cargo build --workspace --locked --release --bins --benches
cargo bench --workspace --locked --bench compare -- "$@"
