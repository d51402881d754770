#!/usr/bin/env bash
# Makes a CA, issues three certificates, and shows the gateway admit two clients, cut one off when
# it is revoked, and refuse it from then on. It needs no root, and listens on loopback only.
#
#   CYGNET_BIN_DIR         use the pki and cygnetd in this folder, and build nothing
#   CYGNET_QUICKSTART_DIR  work in this folder instead of quickstart/
set -euo pipefail
# The first would give each cygnetd another folder's credentials; the second makes cd print.
unset SWANCTL_DIR CDPATH

readonly WAIT_TENTHS=200
repository=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
folder=${CYGNET_QUICKSTART_DIR:-$repository/quickstart}
daemons=()

fail() {
    printf 'quickstart: %s\n' "$*" >&2
    exit 1
}

step() {
    printf '\n# %s\n' "$*"
}

# Prints a command so that it can be pasted into a shell.
show() {
    local word line='$'
    for word; do
        [[ $word =~ ^([[:alnum:]_./:=@-]+|\>|2\>|\&)$ ]] || word="\"$word\""
        line+=" $word"
    done
    printf '%s\n' "$line"
}

run() {
    show "$@"
    "$@"
}

# Writes standard input to FILE, unless an earlier run did.
write() {
    [[ -e $1 ]] || cat >"$1"
}

# An earlier run's certificate is kept: it may be in use by now.
issue() {
    local name=$1 holder=$2 profile=$3
    mkdir -p "$name"/{private,x509,x509ca}
    if [[ -e $name/x509/$name.pem ]]; then
        printf '  (keeping %s)\n' "$name/x509/$name.pem"
        return
    fi
    run pki ca issue "$holder" --profile "$profile" --type ecdsa \
        --key-out "$name/private/$name.pem" --out "$name/x509/$name.pem"
    run cp ca/ca.pem "$name/x509ca/"
}

start() {
    local name=$1
    local command=(cygnetd --config "$name/swanctl.conf" --socket "$name/vici" --dataplane none --listen 127.0.0.1)
    show STRONGSWAN_CONF=strongswan.conf "${command[@]}" '2>' "$name/log" '&'
    : >"$name/log"
    STRONGSWAN_CONF=strongswan.conf "${command[@]}" 2>"$name/log" &
    daemons+=("$!")
}

# Prints the first line that matches PATTERN in the log of NAME, as soon as there is one.
await() {
    local tenths daemon
    for ((tenths = 0; tenths < WAIT_TENTHS; tenths++)); do
        grep -E -m 1 "$1" "$2/log" && return
        for daemon in "${daemons[@]}"; do
            kill -0 "$daemon" 2>/dev/null || break 2
        done
        sleep 0.1
    done
    tail -n 20 ./*/log >&2
    fail "$2 did not log a line like: $1"
}

port_of() {
    [[ $(await ' listening on ' "$1") =~ .*127\.0\.0\.1:([0-9]+) ]] || fail "$1 named no port"
    printf '%s\n' "${BASH_REMATCH[1]}"
}

# The clients go first, so that the gateway is there to confirm their goodbyes.
stop() {
    local index
    for ((index = ${#daemons[@]} - 1; index >= 0; index--)); do
        kill "${daemons[index]}" 2>/dev/null || true
        wait "${daemons[index]}" || true
    done
    daemons=()
}

connect() {
    local name=$1
    write "$name/swanctl.conf" <<CONF
connections {
    office {
        remote_addrs = 127.0.0.1
        include ../gateway-port.conf
        vips = 0.0.0.0
        local {
            certs = $name.pem
            id = $name@example.org
        }
        remote {
            id = vpn.example.org
        }
        children {
            office {
                remote_ts = 10.1.0.0/16
                start_action = start
            }
        }
    }
}
CONF
    start "$name"
}

if [[ -n ${CYGNET_BIN_DIR:-} ]]; then
    binaries=$(cd "$CYGNET_BIN_DIR" && pwd)
else
    command -v cargo >/dev/null || fail "cargo is missing: install Rust from https://rustup.rs"
    step "Build"
    cd "$repository"
    run cargo build --locked --package cygnet
    binaries=$(cd "${CARGO_TARGET_DIR:-target}/debug" && pwd)
    cd "$OLDPWD"
fi
# strongSwan's pki must not stand in for a missing one.
[[ -x $binaries/pki && -x $binaries/cygnetd ]] || fail "$binaries lacks pki or cygnetd"
PATH=$binaries:$PATH

umask 077
mkdir -p "$folder"
step "Work in a folder of its own"
run cd "$folder"
show export "PATH=$binaries:\$PATH"
trap stop EXIT
trap 'exit 130' INT TERM

step "Make a CA, and start its service"
run export CYGNET_CA_DIR=ca
[[ -e ca/ca.conf ]] ||
    run pki ca init --dn "O=Example, CN=Example CA" --type ecdsa --no-password
mkdir -p service
show pki ca serve --listen 127.0.0.1:0 '2>' service/log '&'
: >service/log
pki ca serve --listen 127.0.0.1:0 2>service/log &
daemons+=("$!")
service_port=$(port_of service)
printf 'crl_uris = http://127.0.0.1:%s/ca.crl\n' "$service_port" >ca-port.conf

step "Issue certificates to the gateway, to Alice and to Bob"
issue gateway vpn.example.org gateway
issue alice alice@example.org client
# An earlier run has revoked his.
rm -f bob/x509/bob.pem bob/private/bob.pem
issue bob bob@example.org client

step "Start the gateway"
write strongswan.conf <<'CONF'
# Port 0 takes any free high port. Without this file cygnetd uses 500 and 4500, which need root.
charon {
    port = 0
    port_nat_t = 0
}
CONF
write gateway/swanctl.conf <<'CONF'
connections {
    staff {
        pools = staff
        local {
            certs = gateway.pem
            id = vpn.example.org
        }
        remote {
            id = *@example.org
            cacerts = ca.pem
            revocation = strict
        }
        children {
            office {
                local_ts = 10.1.0.0/16
            }
        }
    }
}
authorities {
    example {
        cacert = ca.pem
        include ../ca-port.conf
    }
}
pools {
    staff {
        addrs = 10.3.0.0/24
    }
}
CONF
run cat gateway/swanctl.conf
start gateway
gateway_port=$(port_of gateway)
printf 'remote_port = %s\n' "$gateway_port" >gateway-port.conf

step "Connect as Alice"
connect alice
await ' (admitted|refused) alice@example.org ' gateway
await ' (admitted|refused) ' alice >/dev/null

step "Connect as Bob"
connect bob
await ' admitted bob@example.org ' gateway
await ' admitted ' bob >/dev/null

step "Bob has lost his laptop: revoke his certificate, and his tunnel ends"
run pki ca revoke bob@example.org --reason key-compromise
await ' bob@example.org .*revoked' gateway

step "Connect as Bob again"
kill "${daemons[-1]}"
wait "${daemons[-1]}" || true
unset 'daemons[-1]'
connect bob
await ' refused bob@example.org ' gateway

stop
grep -q ' admitted alice@example.org ' gateway/log || fail "the gateway did not admit Alice"
grep -q ' admitted vpn.example.org ' alice/log || fail "Alice did not trust the gateway: see alice/log"
grep -q ' refused bob@example.org .*revoked' gateway/log || fail "Bob was not refused as revoked"

step "Alice got in and Bob was put out. The CA and the configurations are in $PWD"
