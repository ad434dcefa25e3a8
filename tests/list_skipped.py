"""Lists the tests that a run of ctest skipped, under the message that says how to enable them.

usage: list_skipped.py RESULTS

RESULTS is the file that ctest's --output-junit wrote. Nothing is printed if no test was skipped.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from xml.etree import ElementTree

COLOUR = re.compile(r"(?:\x1b|\[NON-XML-CHAR-0x1B\])\[[0-9;]*m")
GOOGLETEST_SKIP = re.compile(r": Skipped\n(.*?)^\[  SKIPPED \]", re.MULTILINE | re.DOTALL)
SCRIPT_SKIP = re.compile(r"^skipped: (.*)$", re.MULTILINE)
# At verbosity 2. The first line of a test's docstring comes between its name and the dots.
UNITTEST_SKIP = re.compile(
    r"^(\w+) \([\w.]+\)(?:\n.*)?? \.\.\. skipped (['\"])(.*)\2$", re.MULTILINE)


def skips_in(case: ElementTree.Element) -> Iterator[tuple[str, str]]:
    """Yields the name and the message of each skip in one of ctest's tests."""
    name = case.get("name", "")
    output = COLOUR.sub("", case.findtext("system-out", ""))
    skipped = case.find("skipped")
    # ctest also marks a test that it could not start as skipped, but reports that as a failure.
    if skipped is not None and skipped.get("message", "").startswith("SKIP_"):
        found = GOOGLETEST_SKIP.search(output) or SCRIPT_SKIP.search(output)
        message = " ".join(found[1].split()) if found else ""
        yield name, message or "no reason was given"
    # To ctest a Python suite is one test, which passes even if some of its cases were skipped.
    for found in UNITTEST_SKIP.finditer(output):
        yield f"{name} ({found[1]})", found[3]


def main(results: str) -> None:
    names_by_message: defaultdict[str, list[str]] = defaultdict(list)
    for case in ElementTree.parse(results).iter("testcase"):
        for name, message in skips_in(case):
            names_by_message[message].append(name)
    if not names_by_message:
        return
    count = sum(len(names) for names in names_by_message.values())
    print("\n1 test was skipped. To run it:" if count == 1
          else f"\n{count} tests were skipped. To run them:")
    for message, names in sorted(names_by_message.items()):
        print(f"  {message}")
        for name in sorted(names):
            print(f"      {name}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
