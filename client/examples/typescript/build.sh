#!/usr/bin/env bash
# Checks the example's types, and bundles it with the library into dist/. Build the library first.
set -euo pipefail
cd "$(dirname "$0")"
PATH=$PWD/../../../node_modules/.bin:$PATH
tsc
esbuild main.ts --bundle --format=esm --platform=node --external:ws --tsconfig-raw='{}' \
  --alias:slotstore=../../typescript/dist/slotstore.js --log-level=warning --outfile=dist/main.js
