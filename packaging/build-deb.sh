#!/bin/sh
# Builds the Debian package into target/debian/, and prints its path.
#
#   CYGNET_BIN_DIR  pack the binaries in this folder, and build nothing
set -eu
cd "$(dirname "$0")/.."
umask 022

target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
[ -n "${CYGNET_BIN_DIR:-}" ] || cargo build --locked --release --package cygnet
binaries=${CYGNET_BIN_DIR:-$target/release}
version=$("$binaries/pki" --version | cut -d ' ' -f 2)
architecture=$(dpkg --print-architecture)

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/debian/cygnet

# put MODE FOLDER FILE...
put() {
    mode=$1 folder=$root/$2
    shift 2
    install -D -m "$mode" -t "$folder" "$@"
}

put 755 usr/bin "$binaries/pki" "$binaries/scepclient" "$binaries/pt-tls-client" "$binaries/pt-tls-server"
put 755 usr/sbin "$binaries/cygnetd" "$binaries/ipsec"
strip "$root"/usr/bin/* "$root"/usr/sbin/*
put 644 usr/share/man/man1 man/*.1
put 644 usr/share/man/man8 man/*.8
gzip -9n "$root"/usr/share/man/man?/*
put 644 usr/share/bash-completion/completions packaging/completions/bash/*
put 644 usr/share/zsh/vendor-completions packaging/completions/zsh/*
put 644 usr/share/fish/vendor_completions.d packaging/completions/fish/*
put 644 lib/systemd/system packaging/*.service
put 644 usr/share/doc/cygnet README.md
put 644 usr/share/doc/cygnet/docs docs/*.md
cat LICENSE-MIT LICENSE-APACHE >"$root/usr/share/doc/cygnet/copyright"
put 755 DEBIAN packaging/debian/postinst packaging/debian/prerm

touch "$work/debian/control"
libraries=$(cd "$work" && dpkg-shlibdeps -O "$root"/usr/bin/* "$root"/usr/sbin/*)
sed -e "s/@VERSION@/$version/" -e "s/@ARCHITECTURE@/$architecture/" \
    -e "s/@LIBRARIES@/${libraries#*=}/" -e "s/@SIZE@/$(du -sk "$root" | cut -f 1)/" \
    packaging/debian/control >"$root/DEBIAN/control"

package=$target/debian/cygnet_${version}_$architecture.deb
mkdir -p "$target/debian"
dpkg-deb --root-owner-group --build "$root" "$package" >&2
echo "$package"
