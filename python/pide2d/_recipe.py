"""All that a problem is made from, as plain data that can be pickled."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

from pide2d import _arrays, _toml
from pide2d._errors import InputError

# Those of the files in a folder of c4n/n4e/dir.
ARRAY_SUFFIXES = ("", ".txt", ".dat", ".csv")


@dataclass(frozen=True)
class Recipe:
    # Of the problem file. Without one, `text` is the problem.
    path: str | None = None
    text: str = ""
    # Each key and value as for --set, in order.
    overrides: tuple[tuple[str, str], ...] = ()
    # The contents of the files that have been read, and of the tables that were given as arrays.
    files: Mapping[str, bytes] = field(default_factory=dict)
    mesh: _arrays.MeshArrays | None = None

    @staticmethod
    def of_dict(keys: Mapping[str, Any]) -> "Recipe":
        if not isinstance(keys, Mapping):
            cure = "Problem.load reads a file" if _arrays.is_text(keys) else "give the keys of a problem file"
            raise InputError(f"a problem must be a dict, but is {keys!r:.60}\nhelp: {cure}")
        sections = dict(keys)
        mesh = None
        if isinstance(keys.get("mesh"), Mapping) and _arrays.has_only_points(keys["mesh"]):
            mesh, sections["mesh"] = _arrays.split_mesh(keys["mesh"])
        files: dict[str, bytes] = {}
        if isinstance(keys.get("tables"), Mapping):
            sections["tables"] = {name: with_file(name, table, files) for name, table in keys["tables"].items()}
        return Recipe(text=_toml.document(sections), files=files, mesh=mesh)

    def changed(self, changes: Mapping[str, Any] | None) -> "Recipe":
        """With these parameters and dotted keys."""
        if changes is None:
            return self
        dotted = dotted_keys(changes)
        recipe = self
        section = {key.removeprefix("mesh."): value for key, value in dotted.items() if key.startswith("mesh.")}
        if _arrays.has_mesh_arrays(section):
            mesh, rest = _arrays.split_mesh(section)
            recipe = replace(recipe, mesh=mesh)
            dotted = {key: value for key, value in dotted.items() if not key.startswith("mesh.")}
            dotted |= dotted_keys({"mesh": rest})
        elif "file" in section or "shape" in section:
            # At once, since the keys of a shape may come before it.
            recipe = replace(recipe, mesh=None)

        for key, value in dotted.items():
            tables: dict[str, bytes] = {}
            if is_table(key):
                value = with_file(key.removeprefix("tables."), value, tables)
            text = _toml.override_text(key, value)
            recipe = recipe.ready_for(key, value)
            recipe = replace(recipe, overrides=(*recipe.overrides, (key, text)), files={**recipe.files, **tables})
        return recipe

    def ready_for(self, key: str, value: object) -> "Recipe":
        """Without what would hide this value of a key: a mesh of arrays, or what a file held earlier."""
        recipe = self
        if key in ("mesh.file", "mesh.shape"):
            recipe = replace(recipe, mesh=None)
        elif key.startswith("mesh.") and self.mesh is not None:
            _arrays.require_keys_of_any_mesh([key.removeprefix("mesh.")])
        if is_table(key) or key.endswith(".file"):
            files = {path: contents for path, contents in self.files.items() if not is_within(path, value)}
            recipe = replace(recipe, files=files)
        return recipe


def is_table(key: str) -> bool:
    return key.startswith("tables.") and key.count(".") == 1


def is_within(path: str, named: object) -> bool:
    """Whether a value names this file, or the folder of c4n/n4e/dir that it lies in."""
    if isinstance(named, Mapping):
        named = named.get("file")
    if not isinstance(named, str | os.PathLike):
        return False
    file = PurePath(path)
    return PurePath(named) == file or (PurePath(named) == file.parent and file.suffix.lower() in ARRAY_SUFFIXES)


def dotted_keys(changes: Mapping[str, Any]) -> dict[str, Any]:
    """{"time": {"steps": 10}} means {"time.steps": 10}."""
    # A pandas Series has items too.
    if not hasattr(changes, "items"):
        raise InputError(f'the changes must be a dict, as in {{"D": 0.2, "time.steps": 50}}, but are {changes!r:.60}')
    dotted = {}
    for key, value in changes.items():
        key = _toml.checked_text(str(key))
        if isinstance(value, Mapping) and "." not in key:
            for name, entry in value.items():
                dotted[f"{key}.{_toml.key_text(name)}"] = entry
        else:
            dotted[key] = value
    return dotted


def with_file(name: str, table: object, files: dict[str, bytes]) -> object:
    """An entry of `tables`. If it has arrays, they go into `files`, and it names that file instead."""
    options = dict(table) if isinstance(table, Mapping) else {"rows": table}
    if _arrays.is_text(table) or "rows" not in options:
        return table
    if "file" in options:
        raise InputError(f"the table `{name}` has both `file` and `rows`\nhelp: keep one of them")
    path = f"<array {name}>"
    files[path] = _arrays.table_file(name, options.pop("rows"))
    return {"file": path, **options}
