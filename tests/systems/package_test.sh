#!/usr/bin/env bash
# Installs release 1.0's Debian package in a clean system, upgrades it to today's, builds a game
# against that, and purges it. `./dev install-test` builds the two packages first.
set -euo pipefail
# shellcheck source=tests/systems/tree.sh
source "$(dirname "${BASH_SOURCE[0]}")/tree.sh"

make_tree "$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)" "$work/base"
tree=$work/package
version=$("$root/build/bin/slotstored" --version | cut -d ' ' -f 2)
settings=/etc/slotstore/slotstored.toml

start_afresh() {
  rm -rf "$tree" && cp -a "$work/base" "$tree"
  cp "$root"/build-upgrade/build/slotstore_1.0.0_*.deb "$tree/root/old.deb"
  cp "$root/build/slotstore_$version"_*.deb "$tree/root/new.deb"
  apt_get update
}

apt_get() { in_tree "$tree" apt-get -y -qq -o Dpkg::Options::=--force-confold "$@" >/dev/null; }

# with_server SCRIPT: starts the server as its unit does, in a network of its own, for that script.
with_server() {
  local start
  start=$(sed -n 's/^ExecStart=//p' "$tree/usr/lib/systemd/system/slotstored.service")
  in_tree "$tree" unshare --net bash -ec "
    LD_LIBRARY_PATH=/root/ip /root/ip/ip link set lo up
    coproc exec setpriv --reuid slotstore --regid slotstore --clear-groups $start
    server=\$COPROC_PID
    read -r _ <&\"\${COPROC[0]}\"
    $1
    kill \$server && wait \$server"
}

# What systemd would do for the unit. `ip` is lent, so that no package is added to the system.
prepare_service() {
  in_tree "$tree" useradd --system --user-group slotstore
  in_tree "$tree" install -d -m 0750 -o slotstore -g slotstore /var/lib/slotstore
  mkdir "$tree/root/ip"
  ldd "$(command -v ip)" | grep -o '/[^ ]*' | xargs cp -t "$tree/root/ip" "$(command -v ip)"
}

# expect OUTPUT COMMAND...
expect() {
  local output
  output=$("${@:2}") || fail "${*:2}"
  [[ $output == "$1" ]] || fail "expected '$1', but got '$output'"
}

echo "== The package alone brings what its programs need"
start_afresh
apt_get install --no-install-recommends /root/new.deb
prepare_service
expect serving with_server 'slotctl health'

echo "== An upgrade from 1.0 keeps the settings and the data"
start_afresh
apt_get install --no-install-recommends /root/old.deb
prepare_service
echo 'max-memory = "1GiB"' >>"$tree$settings"
with_server 'slotctl pool create players --type bytes; slotctl create players hp=30 --name alice'
apt_get install /root/new.deb
expect "slotstored $version" in_tree "$tree" slotstored --version
expect 'max-memory = "1GiB"' tail -n 1 "$tree$settings"
expect hp=30 with_server 'slotctl get @alice'

echo "== Purging removes the programs and the settings, and keeps the data"
apt_get purge slotstore
expect "" in_tree "$tree" find /etc /usr -path '*slotstore*' -o -name '*slotctl*'

echo "== What the package recommends is enough to build a game"
apt_get install /root/new.deb
expect hp=30 with_server 'slotctl get @alice'
apt_get install --no-install-recommends cmake g++ make
cp -r "$root/tests/package/game" "$tree/root/game"
in_tree "$tree" cmake -S /root/game -B /root/built '-DCOMPONENTS=core;client' >/dev/null
in_tree "$tree" cmake --build /root/built --parallel 2 >/dev/null
expect "the orc has 30 hp" in_tree "$tree" /root/built/embedded
expect "the orc has 30 hp" with_server '/root/built/online 127.0.0.1:7411'

rm -rf "$tree"
echo "the package passed"
