#!/usr/bin/env bash
# Generates the API's messages into generated/, checks the types, and bundles the library into dist/.
set -euo pipefail
cd "$(dirname "$0")"
root=../..
PATH=$PWD/$root/node_modules/.bin:$PATH
rm -rf generated dist
mkdir generated dist
cp "$root/LICENSE" dist/
protoc -I "$root/proto" --es_out generated --es_opt target=ts,import_extension=js \
  "$root"/proto/slotstore/v1/*.proto
tsc
# `ws` is loaded only where there is no WebSocket. Lines are short because Node prints the whole
# line of an uncaught error.
esbuild src/index.ts --bundle --minify --line-limit=160 --format=esm --target=es2022 --platform=neutral --external:ws \
  --log-level=warning --outfile=dist/slotstore.js
