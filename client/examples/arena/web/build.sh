#!/usr/bin/env bash
# Checks the types, and bundles the page and the login into dist/. Run client/typescript/build.sh first.
set -euo pipefail
cd "$(dirname "$0")"
PATH=$PWD/../../../../node_modules/.bin:$PATH
tsc
esbuild page.ts --bundle --format=esm --target=es2022 --alias:slotstore=../../../typescript/dist/slotstore.js \
  --external:ws --log-level=warning --outfile=dist/page.js
esbuild login.ts --format=esm --platform=node --log-level=warning --outfile=dist/login.mjs
cp index.html style.css dist/
