# What the tests need beyond Python packages. A test skips, with a reason, what it does not find.

# The folder of the running PostgreSQL cluster, if there is one.
cluster=

postgres_programs() {
    printf '%s\n' /usr/lib/postgresql/*/bin | sort -V | tail -n 1
}

install_system_packages() {
    local missing=()
    command -v chromium >/dev/null || missing+=(chromium)
    [[ -x $(postgres_programs)/initdb ]] || missing+=(postgresql)
    [[ -n $(fc-list :lang=ja:lang=zh-cn 2>/dev/null) ]] || missing+=(fontconfig fonts-noto-cjk)
    if ((${#missing[@]} == 0)); then
        return
    elif ((EUID != 0)); then
        echo "Some tests will be skipped. To run them, install: ${missing[*]}" >&2
        return
    fi
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${missing[@]}" >/dev/null
}

# Run one of PostgreSQL's programs, which refuse to run as root.
postgres_program() (
    cd "$cluster"
    ((EUID != 0)) || as_owner=(runuser -u postgres --)
    "${as_owner[@]}" "$(postgres_programs)/$1" "${@:2}" >/dev/null
)

# A throwaway cluster on a free port of the loopback interface.
start_postgres() {
    [[ -z ${CLARITREE_POSTGRES:-} && -x $(postgres_programs)/initdb ]] || return 0
    local password port
    password=$(python3 -c 'import secrets; print(secrets.token_hex())')
    port=$(python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')
    # Not in TMPDIR, which the user postgres may be unable to enter.
    cluster=$(mktemp -d -p /tmp)
    echo "$password" >"$cluster/password"
    ((EUID != 0)) || chown -R postgres "$cluster"
    postgres_program initdb --pgdata data --username claritree --pwfile password \
        --auth scram-sha-256 --encoding UTF8 --locale C.UTF-8 --no-sync
    postgres_program pg_ctl start --wait --pgdata data --log log --options \
        "-p $port -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c fsync=off" ||
        { cat "$cluster/log" >&2 && return 1; }
    export CLARITREE_POSTGRES="host=127.0.0.1 port=$port dbname=postgres user=claritree password=$password"
}

stop_postgres() {
    [[ -n $cluster ]] || return 0
    postgres_program pg_ctl stop --wait --pgdata data --mode immediate || true
    rm -rf "$cluster"
}
