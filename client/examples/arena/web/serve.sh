#!/usr/bin/env bash
# Runs a store, the game server with its bots, and the login, all on loopback, until Ctrl-C.
# usage: serve.sh FOLDER_OF_THE_PROGRAMS, after build.sh
set -euo pipefail
bin=$(realpath "$1")
scratch=$(mktemp -d)
programs=()

finish() {
  trap '' INT TERM
  kill "${programs[@]}" 2>/dev/null || true
  wait
  rm -rf "$scratch"
}
trap finish EXIT
trap 'exit 0' INT TERM

fail() { echo "error: $1" >&2 && exit 1; }

# start NAME COMMAND...: sets $ready to the words of the first line that the command prints.
start() {
  mkfifo "$scratch/$1.ready"
  "${@:2}" >"$scratch/$1.ready" &
  programs+=($!)
  read -r -a ready <"$scratch/$1.ready" || fail "the $1 did not start"
}

head -c 32 /dev/urandom | base64 >"$scratch/secret"
# Since the store has player keys, the explorer needs a token. The game server reads it from here too.
SLOTSTORE_TOKEN=$(head -c 18 /dev/urandom | base64 | tr '+/' 'xy')
export SLOTSTORE_TOKEN
echo "demo $SLOTSTORE_TOKEN admin" >"$scratch/tokens"

# The store has to know the page's address, and the page the store's. So the login starts first,
# and reads the store's from a file when a player asks.
start login node "$(dirname "$0")/dist/login.mjs" "$scratch/secret" "$scratch/store-url"
page=${ready[0]}
start store "$bin/slotstored" --listen 127.0.0.1:0 --metrics-listen 127.0.0.1:0 \
  --web-listen 127.0.0.1:0 --web-origin "$page" --player-secret-file "$scratch/secret" \
  --token-file "$scratch/tokens" --data-dir "$scratch/data" --keep-history 1h --log-level error
grpc=${ready[1]#grpc=} metrics=${ready[2]#metrics=} web=http://${ready[3]#web=}
echo "$web" >"$scratch/store-url"
start game "$bin/slotstore-arena" --host "$grpc"

cat <<TEXT
The store has the world "arena":
  gRPC     $grpc
  web      $web
  metrics  http://$metrics/metrics

To look inside it, now or as it was, open the explorer at $web/
and sign in with the token $SLOTSTORE_TOKEN

Or run these in another terminal:
  export PATH=${bin@Q}:\$PATH SLOTSTORE_SERVER=$grpc SLOTSTORE_WORLD=arena SLOTSTORE_TOKEN=$SLOTSTORE_TOKEN
  slotctl pool list
  slotctl watch fighters
  slotctl pool rules bombs

Play at $page
Each tab is a player. Ctrl-C stops the game.
TEXT

wait -n || true
fail "one of the demo's programs has stopped"
