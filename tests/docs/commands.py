"""Writes docs/reference/commands.md from the --help of slotstored, slotctl and their commands."""

import argparse
import difflib
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

PAGE = "docs/reference/commands.md"
ROOT = Path(__file__).resolve().parents[2]
PROGRAMS = "slotstored", "slotctl"
REGENERATE = "./dev build && /usr/bin/python3 tests/docs/commands.py build/bin"
INTRODUCTION = f"""\
<!-- Do not edit this page. Change the programs' help, and run: {REGENERATE} -->

# Commands and flags

This page lists every command and flag of the server, [`slotstored`](#slotstored), and of the
command-line client, [`slotctl`](#slotctl). It is generated from their `--help`, which every command
takes. The guides explain how to [configure the server](../guides/access.md#configuration) and how
to [use `slotctl` in scripts](../guides/clients.md#slotctl)."""

# CLI11 starts each description in this column, on a new line if what it describes is too long.
DESCRIPTION_COLUMN = 30
ENTRY = re.compile(
    r"(?P<names>\S+)"
    # In a value such as NAME=JSON, what follows the = is not a default.
    r"(?: (?!\.\.\.|REQUIRED|\(Env:|Needs:|Excludes:)(?P<value>\S+?)"
    r"(?:=(?![A-Z]+(?:[] ]|$))(?P<default>\S+))?)?"
    r"(?P<repeatable> \.\.\.)?"
    r"(?P<required> REQUIRED)?"
    r"(?: \(Env:(?P<variable>\w+)\))?"
    r"(?: Needs:(?P<needs>(?: (?!Excludes:)\S+)+))?"
    r"(?: Excludes:(?P<excludes>(?: \S+)+))?")


@dataclass
class Entry:
    """An argument, a flag or a command, as one line of help lists it."""

    signature: str
    description: str


@dataclass
class Help:
    words: tuple[str, ...]
    summary: str
    usage: str
    arguments: list[Entry] = field(default_factory=list)
    flags: list[Entry] = field(default_factory=list)
    commands: list[Entry] = field(default_factory=list)
    footer: list[str] = field(default_factory=list)  # paragraphs


def parse_entries(text: str) -> Iterator[Entry]:
    for lines in re.split(r"\n(?=  \S)", text):
        first, *rest = lines.splitlines()
        # CLI11 2.4 puts two spaces after a default.
        if rest and "  " not in first.replace("]  ", "] ").strip():
            signature = first.replace("]  ", "] ")
        else:
            signature, rest = first[:DESCRIPTION_COLUMN], [first[DESCRIPTION_COLUMN:], *rest]
        yield Entry(signature.strip(), " ".join(line.strip() for line in rest))


def read_help(programs: Path, words: tuple[str, ...]) -> Help:
    # The caller's own settings must not reach the page.
    environment = {name: value for name, value in os.environ.items()
                   if not name.startswith("SLOTSTORE")}
    text = subprocess.run([str(programs / words[0]), *words[1:], "--help"], env=environment,
                          stdout=subprocess.PIPE, encoding="utf-8", check=True).stdout
    head, *paragraphs = re.split(r"\n{2,}", text.strip())
    summary, usage = head.split("\nUsage: ")
    command = Help(words, summary, usage)
    sections = {"Positionals:": command.arguments, "Options:": command.flags,
                "Subcommands:": command.commands}
    for paragraph in paragraphs:
        title, _, body = paragraph.partition("\n")
        if title in sections:
            sections[title].extend(parse_entries(body))
        elif title.endswith(":") and body.startswith("  "):
            raise ValueError(f"the help of {' '.join(words)} has an unknown section {title!r}")
        else:
            command.footer.append(paragraph)
    return command


def prose(text: str) -> str:
    """Escapes Markdown, and sets flags and variables as code."""
    parts = re.split(r"((?<![\w-])--[a-z][a-z-]*|\b[A-Z]+(?:_[A-Z]+)+\b|@\w+)", text)
    return "".join(f"`{part}`" if i % 2 else re.sub(r"([\\`*_<\[])", r"\\\1", part)
                   for i, part in enumerate(parts))


def sentence(text: str) -> str:
    return prose(text).removesuffix(".") + "."


def code_list(words: str) -> str:
    # CLI11 lists them in the order of their addresses in memory.
    return ", ".join(f"`{word}`" for word in sorted(words.split()))


def describe(entry: Entry) -> tuple[str, str]:
    """The two cells of an argument's or a flag's row."""
    # CLI11 2.1 writes a default as VALUE=DEFAULT, and 2.4 as VALUE [DEFAULT].
    parts = ENTRY.fullmatch(re.sub(r"^(\S+ \S+) \[(\S+)\]", r"\1=\2", entry.signature))
    if not parts:
        raise ValueError(f"cannot read this line of help: {entry.signature!r}")
    names = parts["names"].replace("{false}", "").replace(",", ", ")
    value = f" {parts['value']}" if parts["value"] and names.startswith("-") else ""
    notes = [sentence(entry.description)]
    if parts["required"]:
        notes.append("Required.")
    if parts["repeatable"]:
        notes.append("You can give several.")
    for group, label in (("default", "Default:"), ("variable", "Variable:"), ("needs", "Needs"),
                         ("excludes", "Cannot be used with")):
        if parts[group]:
            notes.append(f"{label} {code_list(parts[group])}.")
    return f"`{names}{value}`", " ".join(notes)


def table(heading: str, rows: list[tuple[str, str]]) -> Iterator[str]:
    if rows:
        lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows]
        yield "\n".join([f"| {heading} | Description |", "|---|---|", *lines])


def blocks(programs: Path, words: tuple[str, ...], parent_footer: list[str]) -> Iterator[str]:
    """The Markdown for one command, and for all the commands under it."""
    command = read_help(programs, words)
    yield f"{'#' * (len(words) + 1)} {' '.join(words)}"
    yield sentence(command.summary)
    yield f"```\n{command.usage}\n```"
    yield from table("Argument", [describe(entry) for entry in command.arguments])
    yield from table("Flag", [describe(entry) for entry in command.flags
                              if entry.signature != "-h,--help"])
    yield from table("Command", [
        (f"[`{entry.signature}`](#{'-'.join(words)}-{entry.signature})",
         sentence(entry.description)) for entry in command.commands])
    if len(words) == 1:
        # What all of a program's commands say in their footers is said once, here.
        footers = [read_help(programs, (*words, entry.signature)).footer
                   for entry in command.commands]
        command.footer += [paragraph for paragraph in footers[0] if paragraph not in command.footer
                           and all(paragraph in footer for footer in footers)]
    for paragraph in command.footer:
        if paragraph in parent_footer:
            continue
        if paragraph.startswith("  "):
            yield "```sh\n" + re.sub(r"(?m)^  ", "", paragraph) + "\n```"
        else:
            yield prose(paragraph)
    for entry in command.commands:
        yield from blocks(programs, (*words, entry.signature), parent_footer + command.footer)


def generate(programs: Path) -> str:
    sections = [block for program in PROGRAMS for block in blocks(programs, (program,), [])]
    return "\n\n".join([INTRODUCTION, *sections]) + "\n"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", type=Path, help="the folder with slotstored and slotctl")
    parser.add_argument("--check", action="store_true",
                        help="write nothing, and fail if the page differs from the help")
    arguments = parser.parse_args()
    page = ROOT / PAGE
    generated = generate(arguments.programs.resolve())
    if not arguments.check:
        page.write_text(generated, encoding="utf-8")
        return 0
    committed = page.read_text(encoding="utf-8") if page.exists() else ""
    if committed == generated:
        return 0
    sys.stdout.writelines(difflib.unified_diff(
        committed.splitlines(keepends=True), generated.splitlines(keepends=True), PAGE, "--help"))
    print(f"\n{PAGE} differs from the programs' help. To regenerate it, run:\n  {REGENERATE}")
    return 1


if __name__ == "__main__":
    sys.exit(main())
