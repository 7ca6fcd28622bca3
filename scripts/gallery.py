#!/usr/bin/env python3
"""Make docs/gallery.md and its pictures from the examples. It needs the pide2d package, and matplotlib.

With --check it solves nothing, and exits with 1 if the page is out of date or a picture is missing.
"""

import argparse
import io
import re
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple

from matplotlib import pyplot
from matplotlib.axes import Axes
from PIL import Image

import pide2d

ROOT = Path(__file__).resolve().parent.parent
PAGE = ROOT / "docs/gallery.md"
PICTURES = ROOT / "docs/gallery"
PANEL_INCHES = (4.2, 2.6)
DOTS_PER_INCH = 90
INTRODUCTION = """\
<!-- Made by scripts/gallery.py from the examples. -->
# Gallery

`pide2d example NAME` writes any of these into the current folder, and `pide2d NAME.toml` solves it. The tests hold each
to its value, which was found without pide2d. A picture shows the solution at the end, and how that value is reached.
"""


class Example(NamedTuple):
    name: str
    title: str
    # The equation, and the other lines of the file's first comment.
    description: list[str]
    # A dotted key of the summary, and what it must be.
    key: str
    value: str
    tolerance: str
    origin: str

    @property
    def path(self) -> Path:
        return ROOT / f"examples/{self.name}.toml"

    @property
    def picture(self) -> Path:
        return PICTURES / f"{self.name}.png"


def read_example(name: str) -> Example:
    text = (ROOT / f"examples/{name}.toml").read_text()
    description = [line.removeprefix("# ") for line in text.partition("\n#\n")[0].splitlines()]
    promise = re.search(r"^# Expect: (\S+) = (\S+) ± (\S+), (.*)$", text, re.MULTILINE)
    if promise is None:
        sys.exit(f"{name}.toml has no line `# Expect: KEY = VALUE ± TOLERANCE, ORIGIN`")
    key, value, tolerance, origin = promise.groups()
    return Example(name, tomllib.loads(text)["title"], description, key, value, tolerance, origin)


def all_examples() -> list[Example]:
    """In the order in which the command lists them."""
    listing = subprocess.run([sys.executable, "-m", "pide2d", "example"], capture_output=True, text=True, check=True)
    return [read_example(line.split()[0]) for line in listing.stdout.splitlines()]


def page(examples: list[Example]) -> str:
    lines = [INTRODUCTION, "| Example | It shows |", "|---|---|"]
    lines += [f"| [{example.name}](#{example.name}) | {example.title} |" for example in examples]
    for example in examples:
        lines += [
            "",
            f"## {example.name}",
            "",
            *example.description,
            "",
            f"![{example.title}](gallery/{example.picture.name})",
            "",
            f"[{example.path.name}](../examples/{example.path.name}) must give "
            f"`{example.key}` = {example.value} ± {example.tolerance}, {example.origin}.",
        ]
    return "\n".join(lines) + "\n"


def field_and_column(key: str) -> tuple[str | None, str]:
    """The field that a key of the summary belongs to, if it names one, and its heading in the history."""
    if key.startswith("fields."):
        _, field, rest = key.split(".", 2)
        return field, f"{field}_{field_and_column(rest)[1]}"
    kind, name = key.split(".")
    prefixes = {"probes": "probe_", "integrals": "integral_", "solution": ""}
    return None, prefixes.get(kind, f"{kind}_") + name


def draw_history(axes: Axes, example: Example, result: pide2d.Result) -> None:
    _, column = field_and_column(example.key)
    axes.plot(result.history["time"], result.history[column], label="pide2d")
    axes.plot(result.summary["time"], float(example.value), "o", label="expected")
    axes.set(xlabel="t", title=example.key)
    axes.legend()


def draw(example: Example) -> None:
    result = pide2d.Problem.load(example.path).solve()
    panels = 2 if result.summary["steps"] > 0 else 1
    width, height = PANEL_INCHES
    figure, axes = pyplot.subplots(1, panels, figsize=(panels * width, height), layout="constrained", squeeze=False)
    field, _ = field_and_column(example.key)
    result.plot(field, ax=axes[0, 0])
    if panels == 2:
        draw_history(axes[0, 1], example, result)

    # With a palette, the file is a third as large.
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=DOTS_PER_INCH, bbox_inches="tight")
    pyplot.close(figure)
    Image.open(drawn).convert("RGB").quantize(dither=Image.Dither.NONE).save(example.picture, optimize=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--check", action="store_true")
    examples = all_examples()
    if parser.parse_args().check:
        has_its_pictures = set(PICTURES.iterdir()) == {example.picture for example in examples}
        if has_its_pictures and PAGE.read_text() == page(examples):
            return 0
        print("the gallery is out of date: run scripts/gallery.py")
        return 1

    pyplot.rcParams.update({"font.size": 9, "axes.formatter.limits": (-3, 5)})
    PICTURES.mkdir(exist_ok=True)
    for example in examples:
        draw(example)
    PAGE.write_text(page(examples))
    return 0


if __name__ == "__main__":
    sys.exit(main())
