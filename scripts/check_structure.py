#!/usr/bin/env python3
"""Check the rules of docs/architecture.md that the compiler does not. Exit status 1 if one is broken.

- Files beside each other do not import each other, directly or through others.
- A type's name is used once in the library.
- No line is wider than rustfmt's limit, since rustfmt leaves the whole expression around such a line unformatted.
"""

import graphlib
import re
import sys
import tomllib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SOURCE = ROOT / "src"

# The names from the crate's root down to a module.
Module = tuple[str, ...]


def module_of(file: Path) -> Module:
    parts = file.relative_to(SOURCE).with_suffix("").parts
    return parts[:-1] if parts[-1] in ("mod", "lib") else parts


def library_code() -> dict[Module, str]:
    """The code of each module, without its comments and its tests."""
    code = {}
    for file in sorted(SOURCE.rglob("*.rs")):
        module = module_of(file)
        if module[:1] in [("cli",), ("main",)] or module[-1:] == ("tests",):
            continue
        before_tests = re.split(r"#\[cfg\(test\)\]\s*(?:pub\(crate\) )?mod tests \{", file.read_text())[0]
        code[module] = re.sub(r"//.*", "", before_tests)
    return code


def first_names(path_tail: str) -> list[str]:
    """`a::b` gives a, and `{a::{b, c}, d}` gives a and d."""
    while (flatter := re.sub(r"::\{[^{}]*\}", "", path_tail)) != path_tail:
        path_tail = flatter
    return re.findall(r"(?:^|[{,])\s*(\w+)", path_tail)


def child_that_gives(code: dict[Module, str], parent: Module, name: str) -> str | None:
    """The child of `parent` that has this name, or from which `parent` takes it."""
    if (*parent, name) in code:
        return name
    for child, items in re.findall(r"\buse (\w+)::([^;]*);", code[parent]):
        if (*parent, child) in code and re.search(rf"\b{name}\b", items):
            return str(child)
    return None


def imported_names(module: Module, text: str) -> Iterator[tuple[Module, str]]:
    """Each name that `module` takes from one of its ancestors, with the nearest ancestor on the name's path."""
    for prefix, tail in re.findall(r"\b(crate::|(?:super::)+)((?:\w+::)*(?:\{[^;]*|\w+))", text):
        depth = 0 if prefix == "crate::" else len(module) - prefix.count("super")
        while depth < len(module) - 1 and tail.startswith(f"{module[depth]}::"):
            tail = tail.removeprefix(f"{module[depth]}::")
            depth += 1
        for name in first_names(tail):
            yield module[:depth], name


def import_cycles(code: dict[Module, str]) -> list[str]:
    imports: dict[Module, set[Module]] = defaultdict(set)
    for module, text in code.items():
        for parent, name in imported_names(module, text):
            importer = module[: len(parent) + 1]
            child = child_that_gives(code, parent, name)
            if child is not None and (*parent, child) != importer:
                imports[importer].add((*parent, child))
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        return ["these import each other: " + ", ".join("::".join(module) for module in error.args[1][1:])]
    return []


def repeated_type_names(code: dict[Module, str]) -> list[str]:
    owners = defaultdict(list)
    for module, text in code.items():
        for name in re.findall(r"^(?:pub(?:\([^)]*\))? )?(?:struct|enum|trait|type) (\w+)", text, re.MULTILINE):
            owners[name].append("::".join(module))
    return [f"{name} is a type in {' and '.join(modules)}" for name, modules in owners.items() if len(modules) > 1]


def wide_lines() -> list[str]:
    limit = tomllib.loads((ROOT / "rustfmt.toml").read_text())["max_width"]
    faults = []
    for file in sorted(file for folder in ["src", "tests", "python"] for file in (ROOT / folder).rglob("*.rs")):
        for number, line in enumerate(file.read_text().splitlines(), start=1):
            if len(line) > limit:
                faults.append(f"{file.relative_to(ROOT)}:{number} is wider than {limit} characters")
    return faults


def main() -> int:
    code = library_code()
    faults = import_cycles(code) + repeated_type_names(code) + wide_lines()
    for fault in faults:
        print(fault)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
