"""Draws the rows of a benchmark that have Redis as their peer, as ratios, in SVG.

usage: ./dev bench service --json | python3 tests/bench/chart.py > docs/reference/performance.svg
"""
import json
import math
import sys
from xml.sax.saxutils import escape

LABEL_WIDTH, ROW_HEIGHT, TOP = 250, 24, 44
PIXELS_PER_DOUBLING, LEAST, MOST = 85, -2, 4
AHEAD, BEHIND, INK = "#2a7ab0", "#c8643c", "#333"


def advantage(row: dict[str, str | float]) -> float:
    """How many times better ours is: more is better only for rates."""
    ratio = float(row["ours"]) / float(row["peer"])
    return ratio if str(row["unit"]).endswith("/s") else 1 / ratio


def x_of(ratio: float) -> float:
    doublings = min(max(math.log2(ratio), LEAST), MOST)
    return LABEL_WIDTH + (doublings - LEAST) * PIXELS_PER_DOUBLING


def text(x: float, y: float, words: str, anchor: str = "start") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(words)}</text>'


def main() -> None:
    rows = [json.loads(line) for line in sys.stdin]
    rows = [row for row in rows if (row["peer_name"] or "").startswith("Redis")]
    # A floor is not ours.
    rows = [row for row in rows if not row["name"].endswith("_floor")]
    rows.sort(key=advantage, reverse=True)
    width, bottom = x_of(2**MOST) + 30, TOP + len(rows) * ROW_HEIGHT
    print(f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{bottom + 26}"',
          f'font-family="sans-serif" font-size="13" fill="{INK}">')
    print('<rect width="100%" height="100%" fill="white"/>')
    print(text(12, 24, "How many times better than Redis (left of 1×, Redis wins)"))
    for doublings in range(LEAST, MOST + 1):
        x, colour = x_of(2**doublings), INK if doublings == 0 else "#ddd"
        print(f'<path d="M{x:.0f} {TOP - 6}V{bottom}" stroke="{colour}"/>')
        print(text(x, bottom + 16, f"{2**doublings:g}×", "middle"))
    for number, row in enumerate(rows):
        ratio, y = advantage(row), TOP + number * ROW_HEIGHT
        left, right = sorted((x_of(1), x_of(ratio)))
        print(text(LABEL_WIDTH - 8, y + 13, row["name"], "end"))
        print(f'<rect x="{left:.0f}" y="{y}" width="{right - left:.0f}" height="17"',
              f'fill="{AHEAD if ratio >= 1 else BEHIND}"/>')
        print(text(right + 6, y + 13, f"{ratio:.2f}×"))
    print("</svg>")


if __name__ == "__main__":
    main()
