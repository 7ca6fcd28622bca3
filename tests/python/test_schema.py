"""Holds the schema's kinds of values to the parser. tests/it/schema.rs has its keys and choices."""

import copy
import json
import subprocess
import sys
import tomllib

import jsonschema
import pytest

import pide2d

SCHEMA = json.loads(subprocess.run([sys.executable, "-m", "pide2d", "schema"], capture_output=True, check=True).stdout)
VALIDATOR = jsonschema.Draft7Validator(SCHEMA)
REMOVED = object()


def is_accepted(keys):
    try:
        pide2d.Problem(keys)
    except pide2d.InputError:
        return False
    return True


def accepted_problems(folder, monkeypatch):
    for path in sorted(folder.rglob("*.toml")):
        monkeypatch.chdir(path.parent)
        try:
            keys = tomllib.loads(path.read_text())
        except ValueError:
            continue
        if is_accepted(keys):
            yield keys


def places(node, path=()):
    entries = node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else []
    for key, entry in entries:
        yield (*path, key)
        yield from places(entry, (*path, key))


def with_value(keys, path, value):
    changed = parent = copy.deepcopy(keys)
    for key in path[:-1]:
        parent = parent[key]
    if value is REMOVED:
        del parent[path[-1]]
    else:
        parent[path[-1]] = value
    return changed


def test_it_is_a_schema():
    jsonschema.Draft7Validator.check_schema(SCHEMA)


@pytest.mark.filterwarnings("ignore::pide2d.ProblemWarning")
def test_every_problem_that_is_accepted_is_valid(root, monkeypatch):
    count = 0
    for folder in ["examples", "tests/data"]:
        for keys in accepted_problems(root / folder, monkeypatch):
            VALIDATOR.validate(keys)
            count += 1
    assert count > 200


@pytest.mark.filterwarnings("ignore::pide2d.ProblemWarning")
def test_both_judge_a_value_of_another_kind_alike(root, monkeypatch):
    """The schema may allow more, since it knows no mesh and reads no formula. But not a kind that nothing takes."""
    tried = set()
    for keys in accepted_problems(root / "examples", monkeypatch):
        for path in sorted(set(places(keys)) - tried, key=str):
            tried.add(path)
            for value in [REMOVED, 0, 2, -1, 0.5, "1", [1], [1, 2], [[1]], {}]:
                changed = with_value(keys, path, value)
                assert VALIDATOR.is_valid(changed) or not is_accepted(changed), (path, value)
            for value in [[[[True]]], {"a": {"b": True}}]:
                changed = with_value(keys, path, value)
                assert not VALIDATOR.is_valid(changed) and not is_accepted(changed), (path, value)
    assert len(tried) > 200
