#!/bin/sh
# Installs Cygnet in both ways, and runs the quickstart with each, outside the checkout. The host
# stays as it is: the package goes into an overlay, for which this needs root.
# An argument, git or deb, chooses one way; path installs from the checkout. Further ones go to
# `cargo install`.
set -eu
cd "$(dirname "$0")/.."
repository=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp quickstart.sh "$work"

by_git() {
    cd "$work"
    AWS_LC_SYS_NO_JITTER_ENTROPY=1 \
        cargo install --locked --git "file://$repository" cygnet --root "$work/cargo" "$@"
    try_programs
}

by_path() {
    cargo install --locked --path cli --root "$work/cargo" "$@"
    try_programs
}

try_programs() {
    cd "$work"
    for folder in "$repository"/cli/src/bin/*; do
        "cargo/bin/${folder##*/}" --version
    done
    CYGNET_BIN_DIR=cargo/bin ./quickstart.sh
}

by_package() {
    cp "$("$repository/packaging/build-deb.sh")" "$work/cygnet.deb"
    mkdir "$work/overlay"
    unshare --mount --net sh -eu -s "$work" <<'SCRIPT'
cd "$1"
mount -t tmpfs tmpfs overlay
for folder in etc usr var lib; do
    [ ! -L "/$folder" ] || continue
    mkdir "overlay/$folder" "overlay/$folder.work"
    mount -t overlay -o "lowerdir=/$folder,upperdir=overlay/$folder,workdir=overlay/$folder.work" \
        overlay "/$folder"
done
# So that no package's script reaches the host's systemd.
mount -t tmpfs tmpfs /run
ip link set lo up
# The peers of the tests are among the packages that it conflicts with.
mkdir -p /etc/ipsec.d/private
echo precious >/etc/ipsec.d/private/trial
rivals=$(dpkg-deb --field cygnet.deb Conflicts | tr -d ,)
dpkg --remove --force-depends $rivals </dev/null >/dev/null 2>&1
dpkg --path-include '/usr/share/*' --install cygnet.deb </dev/null
# A purge of the starter deletes /etc/ipsec.d.
tar -xOf /var/backups/cygnet/ipsec.tar etc/ipsec.d/private/trial
[ "$(stat -c %a /var/backups/cygnet)" = 700 ]
PATH=/usr/sbin:/usr/bin
ipsec pki --version
id cygnet-ca
for program in pki scepclient pt-tls-client pt-tls-server cygnetd ipsec; do
    "$program" --version
    ls /usr/share/man/man?/"$program".?.gz "/usr/share/bash-completion/completions/$program"
done
ls /lib/systemd/system/cygnetd.service /lib/systemd/system/cygnet-ca.service
mkdir programs
ln -s /usr/bin/pki /usr/sbin/cygnetd programs
CYGNET_BIN_DIR=programs CYGNET_QUICKSTART_DIR=from-package ./quickstart.sh </dev/null
dpkg --purge cygnet </dev/null
SCRIPT
}

way=${1:-both}
[ $# -eq 0 ] || shift
case $way in
git) by_git "$@" ;;
path) by_path "$@" ;;
deb) by_package ;;
both)
    by_package
    by_git "$@"
    ;;
*) echo "usage: $0 [git|path|deb|both] [FLAG]..." >&2 && exit 1 ;;
esac
