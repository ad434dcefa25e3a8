"""Checks that only core/platform knows the operating system or the compiler.

It reads the rest of core, the client library, and proto/wire, which that library links.
"""
import re
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
PATTERNS = ["core/**/*", "client/**/*", "proto/wire/*"]
LEFT_OUT = re.compile(r"core/platform/|client/(cli|examples)/|.*/node_modules/")

COMMENT_OR_STRING = re.compile(r'//.*|"(?:\\.|[^"\\])*"')
UNPORTABLE = re.compile("|".join([
    # C++'s own headers have no suffix, so this is any but those and our dependencies'.
    r"#\s*include <(?!absl/|google/|grpc|openssl/|simdjson\.h|xxhash\.h|zstd\.h)[^>]*\.h>",
    # Builtins, __attribute__, __int128, and the macros that name a system or a compiler.
    r"\b__(?!VA_ARGS__|VA_OPT__|FILE__|LINE__|func__)\w+",
    r"\b_(WIN32|WIN64|MSC_VER|Pragma)\b",
    r"\b(gnu|clang|msvc)::\w+",
    r"#\s*pragma (?!once)\w+",
    # What glibc declares in the standard headers, beyond the standard.
    r"\b(memmem|memrchr|strn?casecmp|posix_memalign|fmemopen|fileno|timegm|\w+time_r|ssize_t)\b",
]))


def findings() -> Iterator[str]:
    for file in sorted({file for pattern in PATTERNS for file in ROOT.glob(pattern)}):
        name = file.relative_to(ROOT).as_posix()
        if file.suffix not in (".h", ".cc") or LEFT_OUT.match(name):
            continue
        for number, line in enumerate(file.read_text(encoding="utf-8").splitlines(), 1):
            if found := UNPORTABLE.search(COMMENT_OR_STRING.sub("", line)):
                yield f"{name}:{number}: {found[0]} belongs in core/platform"


if __name__ == "__main__":
    sys.exit("\n".join(findings()) or 0)
