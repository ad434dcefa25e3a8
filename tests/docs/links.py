"""Checks that each relative link in the Markdown files leads to a file, and to a heading in it.

It does not follow links to other sites.
"""

import argparse
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote, urlsplit

ROOT = Path(__file__).resolve().parents[2]
FENCED_CODE_OR_COMMENT = re.compile(r"^ *(`{3,}|~{3,}).*?^ *\1|<!--.*?-->", re.DOTALL | re.M)
INLINE_CODE = re.compile(r"(`+)(?:(?!\n\n).)+?\1", re.DOTALL)
LINK = re.compile(
    r"\]\(\s*(?:<([^>]*)>|([^\s)]*))"  # [text](target) and ![text](target)
    r"|^ {0,3}\[[^\]^]+\]: +(\S+)"  # [label]: target
    r"|<\w[^>]*\b(?:href|src)=\"([^\"]*)\"", re.M)


def blank_out(pattern: re.Pattern[str], text: str) -> str:
    """Removes the matches, but keeps the line numbers."""
    return pattern.sub(lambda match: "\n" * match[0].count("\n"), text)


def prose_of(page: Path) -> str:
    return blank_out(FENCED_CODE_OR_COMMENT, page.read_text(encoding="utf-8"))


def anchors_of(page: Path) -> set[str]:
    """The anchors that GitHub gives a page's headings, and those that the page declares."""
    text = prose_of(page)
    anchors = set(re.findall(r"<a (?:id|name)=\"([^\"]+)\"", text))
    for heading in re.findall(r"^#{1,6} +(.*?) *$", text, re.M):
        words = re.sub(r"\]\([^)]*\)", "", heading).lower()
        anchor = plain = re.sub(r"[^\w\- ]", "", words).replace(" ", "-")
        repeats = 0
        while anchor in anchors:
            repeats += 1
            anchor = f"{plain}-{repeats}"
        anchors.add(anchor)
    return anchors


def links_of(page: Path) -> Iterator[tuple[int, str]]:
    """Each link's line number and target."""
    text = blank_out(INLINE_CODE, prose_of(page))
    for match in LINK.finditer(text):
        yield text.count("\n", 0, match.start()) + 1, "".join(match.groups(""))


def problem_with(link: str, page: Path, root: Path) -> str | None:
    url = urlsplit(link)
    if url.scheme or url.netloc:
        return None
    target = Path(os.path.normpath(page.parent / unquote(url.path))) if url.path else page
    if not target.is_relative_to(root):
        return "leads out of the repository"
    if not link or not target.exists():
        return "leads to no file"
    if url.fragment and target.suffix == ".md" and unquote(url.fragment) not in anchors_of(target):
        return "leads to no heading"
    return None


def pages_under(root: Path) -> Iterator[Path]:
    """Walks the tree rather than ask git, so that it also works in an unpacked archive."""
    for folder, subfolders, files in os.walk(root):
        subfolders[:] = sorted(name for name in subfolders
                               if name not in (".git", "node_modules")
                               and not name.startswith("build-")
                               and not Path(folder, name, "CMakeCache.txt").exists())
        yield from (Path(folder, name) for name in sorted(files) if name.endswith(".md"))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("root", type=Path, nargs="?", default=ROOT,
                        help="the folder to check; by default, the repository")
    root = parser.parse_args().root.resolve()
    checked = broken = 0
    for page in pages_under(root):
        for line, link in links_of(page):
            checked += 1
            if problem := problem_with(link, page, root):
                broken += 1
                print(f"{page.relative_to(root)}:{line}: {link} {problem}")
    print(f"{checked} links, {broken} broken")
    return 1 if broken or not checked else 0


if __name__ == "__main__":
    sys.exit(main())
