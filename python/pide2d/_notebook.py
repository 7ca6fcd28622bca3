"""A result as a small table, for notebooks."""

from html import escape
from typing import Any

# The command prints each label in a column this wide.
LABEL_WIDTH = 10
CELL_STYLE = 'style="text-align: left; vertical-align: top"'
# Those of [output] times may be hundreds.
MOST_LINES = 8


def table(summary: dict[str, Any], text: str) -> str:
    """The rows that the command prints as `text`, with their error bars, and then the warnings."""
    rows: list[tuple[str, list[str]]] = []
    for line in text.splitlines():
        label = line[:LABEL_WIDTH].strip()
        if label or not rows:
            rows.append((label, []))
        _, lines = rows[-1]
        lines.append(line[LABEL_WIDTH:])
    rows += [("warning", [warning]) for warning in summary["warnings"]]
    return "<table>" + "".join(row(label, lines) for label, lines in rows) + "</table>"


def row(label: str, lines: list[str]) -> str:
    if len(lines) > MOST_LINES:
        lines = [*lines[: MOST_LINES - 1], f"and {len(lines) - MOST_LINES + 1} more lines, which print() shows"]
    content = "<br>".join(escape(line) for line in lines)
    return f"<tr><th {CELL_STYLE}>{escape(label)}</th><td {CELL_STYLE}>{content}</td></tr>"
