#!/usr/bin/env bash
# Checks that SLOTSTORE_FIELDS refuses to compile what cannot be stored, and says why.
#
#   compile_errors.sh COMPILER 'INCLUDE_DIR;...'
set -euo pipefail

compiler=$1
IFS=';' read -ra folders <<<"$2"

# Prints the compiler's complaints about a struct with these members and this declaration.
compile() {
  printf '#include "slotstore/client/fields.h"\nstruct Plain { int a; };\nstruct S { %s };\nSLOTSTORE_FIELDS(S, %s);\n' "$1" "$2" |
    "$compiler" -std=c++20 -fsyntax-only "${folders[@]/#/-I}" -x c++ - 2>&1
}

refused() {
  local complaints
  if complaints=$(compile "$1" "$2") || ! grep -Eq "$3" <<<"$complaints"; then
    printf 'wanted an error like "%s" for { %s }, and got:\n%s\n' "$3" "$1" "$complaints"
    exit 1
  fi
}

compile 'int a; char b[4];' 'b, a'
refused 'int a; const char* b;' 'a, b' 'cannot hold a pointer or a string_view'
refused 'std::string_view a[2];' 'a' 'cannot hold a pointer or a string_view'
refused 'Plain a;' 'a' 'needs SLOTSTORE_FIELDS of its own'
refused 'int a; void* forgotten;' 'a' 'structured binding|decomposes into'
