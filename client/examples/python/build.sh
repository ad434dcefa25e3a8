#!/usr/bin/env bash
# Generates the package slotstore.v1 beside this script. Arguments go to protoc.
set -euo pipefail
cd "$(dirname "$0")"
proto=../../../proto
rm -rf slotstore
protoc -I "$proto" --plugin=protoc-gen-grpc="$(command -v grpc_python_plugin)" \
  --python_out=. --grpc_out=. "$@" "$proto"/slotstore/v1/*.proto
