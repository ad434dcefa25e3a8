#!/usr/bin/env bash
# Builds the embeddable core for another target, and runs its tests there. `./dev cross` installs
# the compilers and emulators first. All that this script fetches or builds stays in build-cross/.
# usage: run.sh windows|arm64|wasm|clang [CTEST FLAGS]
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
target=$1
work=$root/build-cross
build=$work/$target
sources=$work/sources

# fetch deb|deb-src RELEASE APT_COMMAND...: downloads into $work/download/ from the Debian mirror
# that apt already uses. It keeps its own list of sources, so the system's stay as they are.
fetch() {
  local state=$work/download/apt mirror
  # shellcheck disable=SC2016 # apt expands it
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Codename: bookworm' | sed -n 1p)
  if [[ -z $mirror ]]; then
    echo "apt knows no mirror of Debian 12. Run apt-get update, and try again." >&2
    exit 1
  fi
  rm -rf "$work/download"
  mkdir -p "$state"/{lists/partial,cache,empty}
  echo "$1 [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $2 main" >"$state/sources.list"
  local apt=(apt-get -qq -o "Dir::Etc::SourceList=$state/sources.list"
    -o "Dir::Etc::SourceParts=$state/empty" -o "Dir::State::Lists=$state/lists"
    -o "Dir::Cache=$state/cache" -o "APT::Sandbox::User=$(id -un)")
  "${apt[@]}" update --error-on=any
  (cd "$work/download" && "${apt[@]}" "${@:3}" >/dev/null)
}

# The libraries that the core and its tests need, in the versions that Debian 12 has.
fetch_sources() {
  [[ ! -d $sources ]] || return 0
  echo "Fetching the sources of Abseil and simdjson" >&2
  fetch deb-src bookworm source --download-only abseil simdjson
  local name unpacked=$work/download/sources
  mkdir -p "$unpacked"/{abseil,simdjson,include}
  for name in abseil simdjson; do
    tar -xf "$work/download/$name"_*.orig.tar.gz -C "$unpacked/$name" --strip-components 1 --no-same-owner
  done
  cp -r /usr/src/googletest "$unpacked"
  # These two are only headers. The rest of /usr/include is not for other targets.
  cp -r /usr/include/{xxhash.h,nlohmann} "$unpacked/include"
  mv "$unpacked" "$sources"
  rm -rf "$work/download"
}

# Debian 12's Emscripten has too little of C++20's library. Debian 13's is scripts and WebAssembly
# libraries around Clang 19, so it runs on Debian 12 when it is unpacked.
use_emscripten() {
  export EMSCRIPTEN=$work/emscripten
  if [[ ! -d $EMSCRIPTEN ]]; then
    echo "Fetching Emscripten" >&2
    fetch deb trixie download emscripten
    dpkg-deb --extract "$work"/download/emscripten_*.deb "$work/download/unpacked"
    mv "$work/download/unpacked/usr/share/emscripten" "$EMSCRIPTEN"
    rm -rf "$work/download"
  fi
  EM_NODE_JS=$(command -v node)
  export EM_NODE_JS EM_CONFIG=$EMSCRIPTEN/.emscripten EM_CACHE=$EMSCRIPTEN/cache
}

# One Wine of our own serves all the tests, which would otherwise each wait for one to start.
start_wine() {
  export WINEPREFIX=$work/wine WINEDEBUG=-all WINEDLLOVERRIDES='mscoree,mshtml,winemenubuilder.exe='
  # Wine takes the encoding of this machine's file names from the locale.
  export LC_ALL=C.UTF-8
  mkdir -p "$WINEPREFIX"
  trap 'wineserver --kill || true' EXIT
  wineserver --persistent=600 >"$work/wine.log" 2>&1
  wine wineboot >>"$work/wine.log" 2>&1 || { cat "$work/wine.log" >&2 && exit 1; }
}

fetch_sources
[[ $target != wasm ]] || use_emscripten
# Without --fresh, CMake would not notice a change to the flags in a toolchain file.
output=$(cmake --fresh -S "$root" -B "$build" -G Ninja --toolchain "$root/cmake/toolchains/$target.cmake" \
  -DCMAKE_PROJECT_slotstore_INCLUDE="$root/cmake/dependencies_from_source.cmake" \
  -DSLOTSTORE_SOURCES="$sources" -DSLOTSTORE_CORE_ONLY=ON -DSLOTSTORE_INSTALL=OFF 2>&1) ||
  { echo "$output" >&2 && exit 1; }
cmake --build "$build" --parallel "$(nproc)" >&2

[[ $target != windows ]] || start_wine
results=$build/test-results.xml status=0
rm -f "$results"
ctest --test-dir "$build" --parallel "$(nproc)" --output-on-failure --no-tests=error \
  --output-junit "$results" "${@:2}" || status=$?
[[ ! -f $results ]] || /usr/bin/python3 "$root/tests/list_skipped.py" "$results" || true
exit "$status"
