#!/usr/bin/env bash
# Builds release 1.0 from this repository's history into build-upgrade/: its programs, its package,
# its system tests, and old_game.cc against its client library.
set -euo pipefail
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
work=$here/../../build-upgrade
release=9fa9a81

if [[ ! -d $work/source ]]; then
  if ! git -C "$here" cat-file -e "$release^{commit}" 2>/dev/null; then
    echo "This checkout lacks commit $release. Run git fetch --unshallow, and try again." >&2
    exit 1
  fi
  rm -rf "$work" && mkdir -p "$work/unpacking"
  git -C "$here/../.." archive "$release" | tar -x -C "$work/unpacking"
  mv "$work/unpacking" "$work/source"
fi
# With a build type that it does not know, it takes these flags, which compile sooner than its own.
cmake -S "$work/source" -B "$work/build" -G Ninja --log-level WARNING -DCMAKE_BUILD_TYPE=Plain \
  -DCMAKE_CXX_FLAGS="-O1 -DNDEBUG -w" -DCMAKE_PROJECT_slotstore_INCLUDE="$here/old_release.cmake" >&2
cmake --build "$work/build" --parallel "$(nproc)" \
  --target programs old_game system_test operating_test cluster_test >&2
cpack --config "$work/build/CPackConfig.cmake" -B "$work/build" >&2
