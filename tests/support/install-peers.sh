#!/bin/sh
# Installs the peers that the tests need and that are missing, as far as it can.
set -eu
cd "$(dirname "$0")/../.."
CYGNET_VENV=${CYGNET_VENV:-$(realpath -m "${CARGO_TARGET_DIR:-target}/python")}

tests/support/install-packages.sh \
    strongswan-pki strongswan-charon strongswan-swanctl libcharon-extra-plugins \
    libstrongswan-standard-plugins libstrongswan-extra-plugins \
    gnutls-bin softhsm2 opensc swtpm libtpm2-pkcs11-1 libtss2-tcti-swtpm0 \
    tpm2-tools openssl iproute2 iputils-ping nftables util-linux mount nginx-light \
    slapd ldap-utils scep postgresql certmonger curl python3-venv \
    libcharon-extauth-plugins user-mode-linux kmod iptables eapoltest rpm procps dpkg-dev \
    valgrind ||
    echo "Going on: tests that need a missing package will be skipped." >&2

tests/support/unpack-libreswan.sh ||
    echo "Going on: tests that need Libreswan will be skipped." >&2

# Debian has neither of these.
[ -x "$CYGNET_VENV/bin/lint_crl" ] ||
    { python3 -m venv "$CYGNET_VENV" && "$CYGNET_VENV/bin/pip" -q install pkilint==0.13.3 vici==6.0.3; } ||
    echo "Going on: tests that need pkilint or vici will be skipped." >&2
