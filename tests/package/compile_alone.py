"""Checks that each source file and header compiles by itself.

The build compiles a target's files in groups, so one file can lean on another's includes. A project
that takes slotstore through FetchContent compiles them one by one.

usage: compile_alone.py BUILD_FOLDER [PART_OF_PATH]

PART_OF_PATH can also be --libraries, for what such a project builds.
"""
import json
import os
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path


def flags_by_file(build: Path) -> dict[Path, list[str]]:
    """The compiler's flags for each file that the build never compiles alone."""
    found: dict[Path, list[str]] = {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        if "/Unity/" not in entry["file"]:
            continue
        words = shlex.split(entry["command"])
        flags = words[1:words.index("-o")]
        for name in re.findall(r'#include "(.*)"', Path(entry["file"]).read_text()):
            source = Path(name)
            found[source] = flags
            # Any other header is the first include of its own source file.
            for header in source.parent.glob("*.h"):
                if not header.with_suffix(".cc").exists():
                    found.setdefault(header, flags)
    return found


def compiles(file: Path, flags: list[str]) -> bool:
    command = ["clang++-19", *flags, "-w", "-fsyntax-only", "-x", "c++", str(file)]
    return subprocess.run(command, check=False).returncode == 0


def main() -> int:
    part = sys.argv[2] if len(sys.argv) > 2 else ""
    root = re.escape(str(Path(__file__).resolve().parents[2]))
    libraries = rf"^{root}/(core|client)/(?!cli/|examples/)"
    wanted = libraries if part == "--libraries" else re.escape(part)
    files = {file: flags for file, flags in flags_by_file(Path(sys.argv[1])).items()
             if re.search(wanted, str(file.resolve()))}
    if not files:
        print(f"no file has {part} in its path", file=sys.stderr)
        return 1
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        failures = list(pool.map(compiles, files, files.values())).count(False)
    if failures:
        print(f"{failures} of {len(files)} files do not compile alone", file=sys.stderr)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
