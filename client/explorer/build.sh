#!/usr/bin/env bash
# Checks the types, and bundles the explorer into dist/, from where the server's build embeds it.
# It builds the TypeScript library first, unless that is up to date.
set -euo pipefail
cd "$(dirname "$0")"
PATH=$PWD/../../node_modules/.bin:$PATH
library=../typescript/dist/slotstore.js
if [[ ! -f $library || -n $(find ../typescript/src ../../proto/slotstore/v1 ../../package-lock.json -newer $library) ]]; then
  ../typescript/build.sh
fi
tsc

fresh=$(mktemp -d)
trap 'rm -rf "$fresh"' EXIT
esbuild explorer=src/main.tsx explorer=style/index.css --bundle --minify --format=esm --target=es2022 \
  --alias:slotstore=$library --external:ws --log-level=warning --outdir="$fresh"
cp index.html icon.svg "$fresh"

# A file that is rewritten makes the server link again, so one that has not changed is left alone.
mkdir -p dist
for file in dist/*; do [[ -e $fresh/${file#dist/} ]] || rm -f "$file"; done
for file in "$fresh"/*; do cmp -s "$file" "dist/${file##*/}" || cp "$file" dist/; done
