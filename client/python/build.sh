#!/usr/bin/env bash
# Generates the API's messages into the package. Given a folder, it also leaves a wheel there.
set -euo pipefail
wheels=${1:+$(realpath "$1")}
cd "$(dirname "$0")"
root=$PWD/../..
protoc -I "$root/proto" --python_out . --mypy_out quiet:. \
  "$root"/proto/slotstore/v1/*.proto "$root/proto/slotstore/internal/status_details.proto"
touch slotstore/v1/__init__.py slotstore/internal/__init__.py
[[ -n $wheels ]] || exit 0

# In a copy, since setuptools leaves folders of its own behind.
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
cp -r slotstore pyproject.toml README.md "$root/LICENSE" "$copy"
/usr/bin/python3 -m pip wheel --quiet --no-deps --no-index --no-build-isolation --wheel-dir "$wheels" "$copy"
