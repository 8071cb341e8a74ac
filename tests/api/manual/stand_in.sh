#!/bin/sh
# Stands in for the programs of the guides that would change this machine. It is installed under each of their names,
# and $HOME is the root of the pretended machine. Any use that it does not know fails.
set -eu

# Leaves a server running, as another terminal or a service manager would, and returns once the log says that it is up.
start() {
    local name=$1 sign=$2
    shift 2
    : > "$HOME/$name.log"
    "$@" >> "$HOME/$name.log" 2>&1 &
    echo $! > "$HOME/$name.pid"
    until grep -q "$sign" "$HOME/$name.log"; do
        is_running "$name" || { cat "$HOME/$name.log"; exit 1; }
        sleep 0.05
    done
}

# An orphan may stay a zombie, where nothing reaps it.
is_running() {
    ps -o stat= -p "$(cat "$HOME/$1.pid")" | grep -qv Z
}

case "$(basename "$0") $*" in
"apt-get "* | "useradd "* | "chown "* | "cargo test" | "cargo install --locked --path . "*) ;;
"cargo install --no-default-features --locked --path ..") ;;
"sh -y")
    # This is rustup's installer, which is piped into sh.
    mkdir -p "$HOME/.cargo/bin"
    ln -s "$HOME/bin/cargo" "$HOME/.cargo/bin/cargo"
    ;;
"cargo run -- dev")
    start dev token/introspect dx-auth dev --listen "127.0.0.1:$AUTH_PORT"
    ;;
"runuser -u postgres -- psql "*)
    shift 4
    psql "$SUPERUSER_URL" "$@"
    ;;
"service nginx restart")
    start nginx 'start worker process' "$NGINX" -e stderr -p "$HOME" -c nginx.conf
    ;;
"systemctl enable --now dx-auth" | "systemctl start dx-auth")
    unit=$HOME/etc/systemd/system/dx-auth.service
    export "$(sed -n 's/^Environment=//p' "$unit")"
    start dx-auth listening sh -c "exec $(sed -n 's/^ExecStart=.*\/bin\///p' "$unit")"
    ;;
"systemctl stop dx-auth")
    kill "$(cat "$HOME/dx-auth.pid")"
    while is_running dx-auth; do sleep 0.05; done
    ;;
"docker compose --file deploy/compose.yaml up "*)
    test -f deploy/compose.yaml
    ;;
*)
    echo "nothing stands in for: $(basename "$0") $*" >&2
    exit 1
    ;;
esac
