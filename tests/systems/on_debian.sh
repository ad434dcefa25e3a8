#!/usr/bin/env bash
# Runs ./dev in a clean Debian, which is kept for the next run. `experimental` is Debian's unstable
# suite with the newest gRPC and Protobuf.
# usage: on_debian.sh 12|13|experimental COMMAND...
set -euo pipefail
# shellcheck source=tests/systems/tree.sh
source "$(dirname "${BASH_SOURCE[0]}")/tree.sh"

tree=$work/debian-${1:-}
case ${1:-} in
  12) make_tree bookworm "$tree" ;;
  13) make_tree trixie "$tree" ;;
  experimental)
    make_tree sid "$tree"
    echo "deb $(mirror) experimental main" >"$tree/etc/apt/sources.list.d/experimental.list"
    printf '%s\n' 'Package: src:grpc src:protobuf' 'Pin: release a=experimental' \
      'Pin-Priority: 900' >"$tree/etc/apt/preferences.d/newest"
    in_tree "$tree" sh -c 'apt-get update -qq && apt-get dist-upgrade -y -qq' >&2
    ;;
  *) fail "name a release: 12, 13 or experimental" ;;
esac
copy_sources "$tree/src"
in_tree "$tree" /src/dev "${@:2}"
