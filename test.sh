#!/bin/sh
# Installs the Debian peers that are missing, builds the binaries and runs every test.
# Without root it runs what it can and lists the rest as skipped; under CI=true a skip fails.
# Arguments go to `cargo test`: ./test.sh refusal
set -eu
cd "$(dirname "$0")"

tests/support/install-packages.sh \
    strongswan-pki strongswan-charon strongswan-swanctl libcharon-extra-plugins \
    libstrongswan-standard-plugins libstrongswan-extra-plugins \
    gnutls-bin softhsm2 opensc swtpm libtpm2-pkcs11-1 libtss2-tcti-swtpm0 \
    tpm2-tools openssl iproute2 iputils-ping nftables util-linux mount nginx-light \
    slapd ldap-utils scep postgresql certmonger curl python3-venv \
    libcharon-extauth-plugins user-mode-linux kmod iptables eapoltest rpm ||
    echo "Going on: tests that need a missing package will be skipped." >&2

tests/support/unpack-libreswan.sh ||
    echo "Going on: tests that need Libreswan will be skipped." >&2

# Debian has neither of these.
CYGNET_VENV=${CYGNET_VENV:-$(realpath -m "${CARGO_TARGET_DIR:-target}/python")}
export CYGNET_VENV
[ -x "$CYGNET_VENV/bin/lint_crl" ] ||
    { python3 -m venv "$CYGNET_VENV" && "$CYGNET_VENV/bin/pip" -q install pkilint==0.13.3 vici==6.0.3; } ||
    echo "Going on: tests that need pkilint or vici will be skipped." >&2

# With all targets, the dependencies get the features that the tests need, and are built once.
cargo build --workspace --locked --all-targets
cargo test --workspace --locked --no-fail-fast "$@"
