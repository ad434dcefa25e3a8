#!/usr/bin/env bash
# Starts a primary and a replica on free ports, plays the arena on them, and shows their metrics.
# usage: demo.sh FOLDER_OF_THE_PROGRAMS [--ticks N] [--seed N]
#        demo.sh FOLDER_OF_THE_PROGRAMS --web    serves it to browsers instead
set -euo pipefail
if [[ " ${*:2} " == *" --web "* ]]; then
  (($# == 2)) || { echo "error: --web takes no other flags" >&2 && exit 2; }
  exec "$(dirname "$0")/arena/web/serve.sh" "$1"
fi
bin=$1
scratch=$(mktemp -d)
servers=()

finish() {
  kill "${servers[@]}" 2>/dev/null || true
  wait
  rm -rf "$scratch"
}
trap finish EXIT

# start NAME [FLAGS]: sets $grpc and $metrics from the server's ready line.
start() {
  mkfifo "$scratch/$1.ready"
  "$bin/slotstored" --listen 127.0.0.1:0 --metrics-listen 127.0.0.1:0 --data-dir "$scratch/$1" \
    --log-level error "${@:2}" >"$scratch/$1.ready" &
  servers+=($!)
  read -r _ grpc metrics <"$scratch/$1.ready"
  grpc=${grpc#grpc=}
  metrics=${metrics#metrics=}
  echo "$1 on $grpc, metrics on $metrics"
}

start primary
primary=$grpc
primary_metrics=$metrics
start replica --follow "$primary"
echo

"$bin/slotstore-arena" "$primary" "$grpc" "$scratch/arena.save" "${@:2}"

echo
echo "From http://$primary_metrics/metrics:"
curl --silent --show-error --fail --noproxy '*' "http://$primary_metrics/metrics" |
  grep -E '^slotstore_(pool_(objects|slots|retired_slots|memory_bytes)|compaction)' |
  grep -v -e _bucket -e 'world="arena"' -e 'pool="\(bombs\|inputs\|purses\)"' | sed 's/^/  /'
