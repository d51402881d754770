#!/bin/sh
# Unpacks Debian's Libreswan, which cannot be installed beside strongSwan, and installs what it needs.
set -eu
folder=/var/cache/cygnet-tests/libreswan

"$(dirname "$0")/install-packages.sh" libnss3-tools libcap-ng0 libcurl3-nss libevent-core-2.1-7 \
    libevent-pthreads-2.1-7 libldns3 libunbound8
[ ! -d "$folder" ] || exit 0
mkdir -p "$folder.new"
cd "$folder.new"
apt-get -qq update
apt-get -qq -o APT::Sandbox::User=root download libreswan
dpkg-deb --extract libreswan_*.deb .
mv "$folder.new" "$folder"
