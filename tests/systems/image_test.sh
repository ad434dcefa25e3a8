#!/usr/bin/env bash
# Builds deploy/Dockerfile with buildah, on a base that debootstrap makes, and runs the image's entry
# point and health check as its user. It needs neither a container engine nor a registry.
set -euo pipefail
# shellcheck source=tests/systems/tree.sh
source "$(dirname "${BASH_SOURCE[0]}")/tree.sh"

export BUILDAH_ISOLATION=chroot
buildah() { command buildah --root "$work/images" --runroot "$work/images-run" --storage-driver vfs "$@"; }

build_image() {
  local base
  make_tree bookworm "$work/debian-12-slim"
  rm -rf "$work/images" "$work/images-run" "$work/context"
  base=$(buildah from scratch)
  buildah add --quiet "$base" "$work/debian-12-slim" / >/dev/null
  buildah config --env NODE_EXTRA_CA_CERTS=/etc/ssl/host-authorities.pem "$base"
  buildah commit --quiet --rm --format docker "$base" debian:12-slim >/dev/null
  copy_sources "$work/context"
  buildah bud --pull-never --format docker --tag slotstore --file deploy/Dockerfile "$work/context"
}

# words FIELD: sets the array `words` to a list in the image's configuration.
words() {
  mapfile -t words < <(buildah inspect --type image \
    --format "{{range .Docker.Config.$1}}{{println .}}{{end}}" slotstore | grep .)
}

in_container() { buildah run --volume "$files/data:/data" --volume "$files/tls:/tls" "$@"; }

healthy() {
  words Healthcheck.Test
  in_container "$@" "$container" -- "${words[@]:1}"
}

start_server() {
  words Entrypoint
  : >"$files/out"
  in_container "$container" -- "${words[@]}" "$@" >"$files/out" &
  runner=$!
  until grep -q '^ready ' "$files/out"; do
    kill -0 "$runner" 2>/dev/null || fail "the server did not start with $*"
    sleep 0.1
  done
  server=$(ss -Hltnp 'sport = :7411' | sed 's/.*pid=\([0-9]*\).*/\1/')
  [[ $(stat -c %u "/proc/$server") == 10001 ]] || fail "the server does not run as the image's user"
}

stop_server() {
  kill "$server"
  wait "$runner" || fail "the server did not stop cleanly"
}

slotctl() { in_container "$container" -- slotctl "$@"; }

run_image() {
  ip link set lo up
  container=$(buildah from --pull-never slotstore)
  files=$(mktemp -d)
  trap 'rm -rf "$files"' EXIT
  install -d -o 10001 "$files/data" "$files/tls"
  openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=store -addext subjectAltName=DNS:localhost \
    -keyout "$files/tls/key.pem" -out "$files/tls/cert.pem" 2>/dev/null
  chown -R 10001 "$files/tls"
  local certificate=(--tls-cert /tls/cert.pem --tls-key /tls/key.pem)

  echo "== It does not start open to everybody by accident, and is unhealthy without a server"
  words Entrypoint
  refusal=$(in_container "$container" -- timeout 20 "${words[@]}" 2>&1) || true
  [[ $refusal == *--allow-unauthenticated* ]] || fail "it did not refuse to start: $refusal"
  if healthy; then fail "it is healthy"; fi

  echo "== Without TLS"
  start_server --allow-unauthenticated --web-listen 127.0.0.1:7413
  healthy || fail "it is not healthy"
  slotctl pool create players --type bytes
  slotctl create players hp=30 --name alice
  curl --silent --fail --noproxy '*' http://127.0.0.1:7413/ | grep -q '<script' || fail "no explorer"
  stop_server

  echo "== With TLS and client certificates, on the same data"
  start_server "${certificate[@]}" --tls-client-ca /tls/cert.pem
  healthy || fail "it is not healthy"
  healthy --env SLOTSTORE_TLS_CA=/tls/cert.pem || fail "slotctl's variables upset the check"
  if slotctl get @alice; then fail "it answers without TLS"; fi
  [[ $(slotctl --server localhost:7411 --tls-ca /tls/cert.pem "${certificate[@]}" get @alice) == hp=30 ]] ||
    fail "the data is gone"
  stop_server
}

if [[ ${1:-} == --run ]]; then
  run_image
else
  build_image
  # The image listens on every address, so it gets a network of its own.
  unshare --net --pid --fork --kill-child --mount-proc "$0" --run
  rm -rf "$work/images" "$work/images-run" "$work/context"
  echo "the image passed"
fi
