#!/usr/bin/env bash
# Runs a test of the C# library, or reports it as skipped where there is no .NET SDK.
set -euo pipefail
if [[ -n $(dotnet --list-sdks 2>/dev/null) ]]; then exec "$@"; fi
echo "skipped: C# needs the .NET SDK, version 8 or later, from https://dotnet.microsoft.com/download"
[[ -z ${SLOTSTORE_REQUIRE_DOTNET:-} ]] || exit 1
exit 77
