#!/bin/sh
# Installs those of the named Debian packages that are missing, and starts none of their services.
set -eu

installed() {
    [ "$(dpkg-query --show --showformat '${db:Status-Status}' "$1" 2>/dev/null)" = installed ]
}

for package; do
    shift
    installed "$package" || set -- "$@" "$package"
done
[ $# -gt 0 ] || exit 0

if [ "$(id -u)" != 0 ] || ! command -v apt-get >/dev/null; then
    echo "Installing these packages takes root and apt-get: $*" >&2
    exit 1
fi

# Debian starts a service on installation unless this script says no.
policy=/usr/sbin/policy-rc.d
saved=$policy.before-cygnet
had_strongswan=false
if installed strongswan-starter; then had_strongswan=true; fi

restore() {
    rm -f "$policy"
    if [ -e "$saved" ] || [ -L "$saved" ]; then mv "$saved" "$policy"; fi
    # Otherwise charon would take UDP 500 on the next boot.
    if ! $had_strongswan && installed strongswan-starter; then
        DPKG_MAINTSCRIPT_PACKAGE=strongswan-starter \
            deb-systemd-helper disable strongswan-starter.service || true
        update-rc.d ipsec disable 2>/dev/null || true
    fi
}

if [ -e "$policy" ] || [ -L "$policy" ]; then mv -n "$policy" "$saved"; fi
trap restore EXIT
trap 'exit 1' HUP INT TERM
printf '#!/bin/sh\nexit 101\n' >"$policy"
chmod 755 "$policy"

echo "Installing $*" >&2
export DEBIAN_FRONTEND=noninteractive
apt-get -qq update
apt-get -qq --no-install-recommends -o DPkg::Lock::Timeout=120 install "$@"
