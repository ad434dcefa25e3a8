# shellcheck shell=bash
# Clean Debian systems in folders of build-systems/, for the scripts beside this one to source.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
# shellcheck disable=SC2034 # those scripts use it
work=$root/build-systems

fail() { echo "FAILED: $*" >&2 && exit 1; }

((EUID == 0)) || fail "debootstrap and chroot need root; run this with sudo"

# The Debian mirror that apt already uses, or Debian's own on another system.
mirror() {
  local known
  # shellcheck disable=SC2016 # apt expands it
  known=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
  echo "${known:-http://deb.debian.org/debian}"
}

# in_tree TREE COMMAND...: its mounts and processes end with it.
in_tree() {
  # shellcheck disable=SC2016 # the inner shell expands them
  unshare --mount --pid --fork --kill-child sh -ec '
    mount --rbind "$0" "$0" && cd "$0"
    mount -t proc proc proc && mount --rbind /dev dev && mount --rbind /sys sys
    mount -t tmpfs tmpfs run
    mount --move "$0" /
    exec chroot . "$@"' "$1" env -i HOME=/root LANG=C.UTF-8 DEBIAN_FRONTEND=noninteractive \
    PATH=/usr/sbin:/usr/bin:/sbin:/bin NODE_EXTRA_CA_CERTS=/etc/ssl/host-authorities.pem \
    sh -c '"$@"; exit $?' init "${@:2}"
}

# make_tree SUITE TREE: the smallest system of that suite, unless the folder has one. It finds hosts
# and trusts authorities as this machine does.
make_tree() {
  [[ ! -d $2 ]] || return 0
  echo "Making a clean Debian $1 in $2" >&2
  rm -rf "$2.partial" && mkdir -p "$2.partial"
  debootstrap --variant=minbase "$1" "$2.partial" "$(mirror)" >"$2.log" 2>&1 ||
    fail "debootstrap; see $2.log"
  cp /etc/hosts /etc/resolv.conf "$2.partial/etc/"
  install -D -m 0644 /etc/ssl/certs/ca-certificates.crt "$2.partial/etc/ssl/host-authorities.pem"
  # No package starts its service.
  printf '#!/bin/sh\nexit 101\n' | install -m 0755 /dev/stdin "$2.partial/usr/sbin/policy-rc.d"
  mv "$2.partial" "$2"
}

# copy_sources FOLDER: the checkout as it is now, without what it has built.
copy_sources() {
  mkdir -p "$1"
  # Those of the last time go first, since some may have been deleted.
  [[ ! -f $1.files ]] || (cd "$1" && xargs -0 rm -f <"$1.files")
  (cd "$root" && git -c safe.directory="$root" ls-files -z --cached --others --exclude-standard |
    tee "$1.files" | tar -c --null --files-from - --ignore-failed-read) | tar -x -C "$1" --no-same-owner
}
