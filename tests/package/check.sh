#!/usr/bin/env bash
# Gets slotstore in one of the ways that a user can, and builds and runs game/ against it.
# usage: check.sh Install|Deb|FetchCore|FetchClient BUILD_FOLDER
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
build=$(realpath "$2")
scratch=$(mktemp -d)
server=
without_grpc=(-DCMAKE_DISABLE_FIND_PACKAGE_gRPC=ON -DCMAKE_DISABLE_FIND_PACKAGE_Protobuf=ON)
unset DESTDIR CXXFLAGS CMAKE_BUILD_TYPE "${!GIT_@}"

finish() {
  [[ -z $server ]] || kill "$server" 2>/dev/null || true
  wait
  rm -rf "$scratch"
}
trap finish EXIT

fail() { echo "FAILED: $*" >&2 && exit 1; }
skip() { echo "skipped: $*" && exit 77; }

# configure FOLDER [CMAKE FLAGS]
configure() { cmake -S game -B "$1" -G Ninja --no-warn-unused-cli "${@:2}"; }

# refuses TEXT [CMAKE FLAGS]: configuring the game fails, and says TEXT.
refuses() {
  local output
  if output=$(configure refused "${@:2}" 2>&1); then fail "configured with ${*:2}"; fi
  [[ $output == *"$1"* ]] || fail "no '$1' in: $output"
}

play() { [[ $("$@") == "the orc has 30 hp" ]] || fail "wrong output from $1"; }

# play_online GAME SERVER
play_online() {
  local address
  mkfifo ready
  "$2" --listen 127.0.0.1:0 --metrics-listen 127.0.0.1:0 --log-level error >ready &
  server=$!
  read -r _ address _ <ready
  play "$1" "${address#grpc=}"
}

# check_tree PREFIX ETC: what every full installation holds.
check_tree() {
  local file
  "$1/bin/slotstored" --version
  "$1/bin/slotctl" --version
  "$1/bin/slotctl" completion bash | cmp - "$1/share/bash-completion/completions/slotctl"
  "$1/bin/slotctl" completion zsh | cmp - "$1/share/zsh/vendor-completions/_slotctl"
  "$1/bin/slotctl" completion fish | cmp - "$1/share/fish/vendor_completions.d/slotctl.fish"
  cmp "$root/LICENSE" "$1/share/doc/slotstore/copyright"
  for file in "$root"/proto/slotstore/v1/*.proto; do
    cmp "$file" "$1/include/slotstore/v1/${file##*/}"
  done
  file=$root/deploy/slotstored.service
  [[ ! -f $file ]] || cmp "$file" "$1/lib/systemd/system/slotstored.service"
  file=$root/deploy/slotstored.toml
  [[ ! -f $file ]] || cmp "$file" "$2/slotstore/slotstored.toml"

  if (cd "$1/include" && find . -type f) | grep -E '/(internal|world|savegame|server|wire|cli)/'; then
    fail "internal files are installed"
  fi
  if grep -rF --include '*.cmake' -e "$root/" -e "$build/" "$1"; then
    fail "the CMake package names the checkout"
  fi
}

check_install() {
  cmake --install "$build" --prefix "$scratch/first" >/dev/null
  mv first "moved prefix"
  local prefix="$scratch/moved prefix"
  check_tree "$prefix" "$prefix/etc"

  # No header includes one that was left out.
  (cd "$prefix/include" && find slotstore -name '*.h' -printf '#include "%p"\n') >headers.cc
  "${CXX:-c++}" -std=c++20 -I "$prefix/include" -M headers.cc >headers.d
  if grep -oE '[^ ]*/include/slotstore/[^ ]*' headers.d | grep -v '^prefix/'; then
    fail "headers come from another installation"
  fi

  # The manual says of every header whether it is API.
  local header
  while read -r header; do
    grep -qF "\`$header\`" "$root/docs/reference/headers.md" ||
      fail "$header is installed, but docs/reference/headers.md does not name it"
  done < <(find "$prefix/include/slotstore" -name '*.h' -printf '%P\n')

  configure core -DCMAKE_PREFIX_PATH="$prefix" "${without_grpc[@]}"
  cmake --build core
  play core/embedded

  configure client -DCMAKE_PREFIX_PATH="$prefix" -DCOMPONENTS=client
  cmake --build client
  play_online client/online "$prefix/bin/slotstored"

  refuses "needs gRPC" -DCMAKE_PREFIX_PATH="$prefix" -DCOMPONENTS=client "${without_grpc[@]}"
  refuses "no component server" -DCMAKE_PREFIX_PATH="$prefix" -DCOMPONENTS=server

  if [[ -f $root/deploy/slotstored.toml ]]; then
    echo "# edited" >"$prefix/etc/slotstore/slotstored.toml"
    cmake --install "$build" --prefix "$prefix" >/dev/null
    grep -qx "# edited" "$prefix/etc/slotstore/slotstored.toml" || fail "settings were overwritten"
  fi
}

check_deb() {
  hash dpkg-deb dpkg-shlibdeps 2>/dev/null || skip "install dpkg-dev, which builds Debian packages"
  cpack --config "$build/CPackConfig.cmake" -B "$scratch/out"
  local deb=(out/slotstore_*.deb) depends library
  dpkg-deb --raw-extract "${deb[0]}" tree
  check_tree tree/usr tree/etc
  configure core -DCMAKE_PREFIX_PATH="$scratch/tree/usr" -DCOMPONENTS="core;client"

  [[ $(tree/usr/bin/slotstored --version) == *" $(dpkg-deb --field "${deb[0]}" Version)" ]] ||
    fail "the package's version is not the server's"
  depends=$(dpkg-deb --field "${deb[0]}" Depends)
  for library in libc6 libgrpc++ libprometheus-cpp libprotobuf libsimdjson; do
    [[ $depends == *"$library"* ]] || fail "no $library in Depends: $depends"
  done
  if dpkg-deb --contents "${deb[0]}" | grep -vE '^(-rw-r--r--|[-d]rwxr-xr-x) root/root .* \./(usr/|etc/|$)'; then
    fail "wrong mode, owner or place"
  fi
  if [[ -d tree/etc ]]; then
    (cd tree && find etc -type f -printf '/%p\n') | diff - tree/DEBIAN/conffiles
  fi
}

# fetch [CMAKE FLAGS]: builds the game in fetched/, from a repository of the sources as they are now.
fetch() {
  export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_NOSYSTEM=1
  mkdir repository
  tar -C "$root" -c --exclude node_modules --exclude tests/fixtures \
    CMakeLists.txt LICENSE client cmake core deploy proto server tests |
    tar -C repository -x --no-same-owner
  git -C repository init --quiet --initial-branch main
  git -C repository add --all
  git -C repository -c user.name=test -c user.email=test@example.invalid commit --quiet -m Sources

  configure fetched -DREPOSITORY="file://$scratch/repository" -DCMAKE_EXPORT_COMPILE_COMMANDS=ON \
    -DCMAKE_DISABLE_FIND_PACKAGE_{GTest,CLI11,prometheus-cpp,spdlog}=ON "$@"
  if grep -m1 -E -e '-Werror|slotstore-src/(tests|server|client/cli|[a-z]+/examples)/' \
    fetched/compile_commands.json; then
    fail "the game gets more than the libraries"
  fi
  grep -qx 'CMAKE_BUILD_TYPE:STRING=' fetched/CMakeCache.txt || fail "the build type was changed"
  ctest --test-dir fetched --show-only | grep -x 'Total Tests: 0' || fail "the game gets our tests"

  cmake --build fetched --parallel 1
  cmake --install fetched --prefix "$scratch/installed"
  [[ ! -e installed ]] || fail "the game gets our install rules"
}

cd "$scratch"
cp -r "$root/tests/package/game" game
case $1 in
  Install) check_install ;;
  Deb) check_deb ;;
  FetchCore)
    # Compiling the files in groups is much quicker. FetchClient does without.
    fetch "${without_grpc[@]}" -DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=12
    play fetched/embedded
    ;;
  FetchClient)
    [[ -n ${SLOTSTORE_SLOW_TESTS:-} ]] || skip "set SLOTSTORE_SLOW_TESTS=1; it compiles the client anew"
    fetch -DCOMPONENTS="core;client"
    play fetched/embedded
    play_online fetched/online "$build/bin/slotstored"
    ;;
  *) fail "no case named $1" ;;
esac
