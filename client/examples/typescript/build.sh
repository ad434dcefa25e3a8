#!/usr/bin/env bash
# Generates the API's types into generated/, and compiles the example into dist/.
set -euo pipefail
cd "$(dirname "$0")"
root=../../..
rm -rf generated dist
# These options must match those that store.ts loads the API with.
"$root/node_modules/.bin/proto-loader-gen-types" --longs=String --defaults --oneofs \
  --grpcLib=@grpc/grpc-js --importFileExtension=.js --outDir=generated \
  --includeDirs="$root/proto" -- slotstore/v1/store.proto
"$root/node_modules/.bin/tsc"
