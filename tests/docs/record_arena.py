"""Plays the arena demo in a pseudo-terminal, and turns what it draws into an animated SVG.

usage: ./dev demo && /usr/bin/python3 tests/docs/record_arena.py build/bin > docs/arena.svg
"""

import errno
import itertools
import os
import pty
import re
import subprocess
import sys
from pathlib import Path
from xml.sax.saxutils import escape

DEMO = Path(__file__).resolve().parents[2] / "client/examples/demo.sh"
TICKS, SEED = 120, 7
# The recording leaves out the first ticks, in which little has happened yet.
FIRST_TICK, TICKS_PER_FRAME, SECONDS_PER_FRAME = 24, 2, 0.15
FONT_SIZE, COLUMN_WIDTH, ROW_HEIGHT, MARGIN = 14, 8.5, 17, 14
# The demo's terminal styles, and the class and CSS that stand for each.
STYLES = {"": ("t", "fill:#d0d7de"), "2": ("d", "fill:#59636e"), "31": ("r", "fill:#ff7b72"),
          "1;33": ("y", "fill:#f2cc60;font-weight:bold"),
          "1;7;36": ("c", "fill:#56f0f0;font-weight:bold")}
BACKGROUND_STYLE = "2"


def play(programs: str) -> str:
    """All that the demo prints to a terminal."""
    ours, theirs = pty.openpty()
    output = b""
    with subprocess.Popen([DEMO, programs, "--ticks", str(TICKS), "--seed", str(SEED)],
                          stdin=subprocess.DEVNULL, stdout=theirs) as demo:
        os.close(theirs)
        try:
            while piece := os.read(ours, 1 << 16):
                output += piece
        except OSError as error:
            if error.errno != errno.EIO:  # how Linux reports the end of a terminal's output
                raise
    os.close(ours)
    if demo.returncode != 0:
        sys.exit(f"the demo exited with {demo.returncode}")
    return output.decode()


def frames_of(output: str) -> list[list[str]]:
    """The rows of each recorded frame of the first half."""
    screens = re.findall(r"\x1b\[H(.*?)\x1b\[J", output, re.DOTALL)
    return [screen.replace("\x1b[K", "").splitlines()
            for screen in screens[FIRST_TICK - 1:TICKS:TICKS_PER_FRAME]]


def cells_of(row: str) -> list[tuple[str, str]]:
    """Each character of a row, after its style."""
    return [(style, styled or plain)
            for style, styled, plain in re.findall(r"\x1b\[([\d;]+)m(.)\x1b\[m|(.)", row)]


def markup_of(row: str) -> str:
    cells = cells_of(row.rstrip())
    # In the map, spaces and the outline take the grid's style, which needs no markup.
    plain = "" if any(character.islower() for _, character in cells) else BACKGROUND_STYLE
    markup = ""
    for style, run in itertools.groupby(cells, lambda cell: cell[0] or plain):
        text = escape("".join(character for _, character in run))
        markup += (text if style == BACKGROUND_STYLE
                   else f'<tspan class="{STYLES[style][0]}">{text}</tspan>')
    return markup


def draw(frames: list[list[str]]) -> str:
    """Stacks the frames like a strip of film, which a CSS animation pulls past the picture."""
    columns = max(len(cells_of(row.rstrip())) for frame in frames for row in frame)
    width = round(columns * COLUMN_WIDTH) + 2 * MARGIN
    height = max(map(len, frames)) * ROW_HEIGHT + 2 * MARGIN
    ids: dict[str, int] = {}  # most rows recur, and are written only once
    strip = []
    for number, frame in enumerate(frames):
        uses = "".join(
            f'<use href="#r{ids.setdefault(markup_of(row), len(ids))}" y="{line * ROW_HEIGHT}"/>'
            for line, row in enumerate(frame))
        top = number * height + MARGIN + FONT_SIZE
        strip.append(f'<g transform="translate({MARGIN} {top})">{uses}</g>')
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" xml:space="preserve">',
        "<title>Bots play the arena demo</title>",
        "<style>",
        f'text{{font-family:"DejaVu Sans Mono",Menlo,Consolas,monospace;font-size:{FONT_SIZE}px;'
        f"white-space:pre;{STYLES[BACKGROUND_STYLE][1]}}}",
        *(f".{name}{{{css}}}" for name, css in STYLES.values()),
        f"#strip{{animation:play {len(frames) * SECONDS_PER_FRAME:g}s steps({len(frames)}) "
        "infinite}",
        f"@keyframes play{{to{{transform:translateY(-{len(frames) * height}px)}}}}",
        "@media (prefers-reduced-motion:reduce){#strip{animation:none}}",
        "</style>",
        "<defs>", *(f'<text id="r{number}">{row}</text>' for row, number in ids.items()), "</defs>",
        f'<rect width="{width}" height="{height}" rx="6" fill="#0d1117"/>',
        '<g id="strip">', *strip, "</g>",
        "</svg>"])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    print(draw(frames_of(play(sys.argv[1]))))
