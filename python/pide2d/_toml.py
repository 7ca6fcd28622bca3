"""Writes Python's values as TOML, so that the solver reads a dict just as it reads a file."""

import datetime
import inspect
import json
import math
import numbers
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pide2d._errors import InputError

# No key of a problem lies this deep, but a dict that holds itself does.
DEEPEST = 16
# Larger whole numbers are not exact as floats, which is how the solver reads them.
LARGEST_WHOLE = 2**53
BARE_KEY = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_-]*")


def document(keys: Mapping[Any, Any]) -> str:
    """A line for each key of each section, so that an error can show its line."""
    lines = []
    for section, entries in keys.items():
        if isinstance(entries, Mapping) and entries:
            pairs = [(f"{key_text(section)}.{key_text(name)}", value) for name, value in entries.items()]
        else:
            pairs = [(key_text(section), entries)]
        lines += [f"{key} = {value_text(key, value)}" for key, value in pairs]
    return "\n".join(lines)


def override_text(key: str, value: object) -> str:
    """What would follow `--set KEY=`. There, text needs no quotes."""
    return checked_text(value) if isinstance(value, str) else value_text(key, value)


def key_text(name: object) -> str:
    """A group of the mesh may go by its number."""
    if not isinstance(name, str | numbers.Integral):
        raise InputError(f"a key must be text or a whole number, but one is {name!r:.60}")
    text = str(name)
    return text if BARE_KEY.fullmatch(text) and not text[0].isdigit() else quoted(text)


def value_text(key: str, value: object, depth: int = 0) -> str:
    if depth > DEEPEST:
        raise InputError(f"`{key}` is nested too deeply\nhelp: see that no list or dict holds itself")
    if isinstance(value, str):
        return quoted(value)
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, numbers.Real) and not isinstance(value, np.timedelta64):
        return number_text(value)
    if isinstance(value, os.PathLike):
        return quoted(os.fsdecode(value))
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, Mapping):
        entries = []
        for name, entry in value.items():
            entries.append(f"{key_text(name)} = {value_text(f'{key}.{name}', entry, depth + 1)}")
        return "{ " + ", ".join(entries) + " }"
    if isinstance(value, Sequence) and not isinstance(value, bytes | bytearray):
        return "[" + ", ".join(value_text(key, item, depth + 1) for item in value) + "]"
    if hasattr(value, "__array__") and np.asarray(value).dtype.kind in "biufUO":
        array = np.asanyarray(value)
        if not np.ma.is_masked(array):
            return value_text(key, list(array) if array.ndim > 0 else array[()], depth + 1)
    raise InputError(f"`{key}` cannot be {value!r:.60}\nhelp: {cure_for(value)}")


def cure_for(value: object) -> str:
    if value is None:
        return "give it a value, or leave the key out"
    if inspect.isroutine(value) or isinstance(value, np.ufunc):
        return 'write the function as a formula in quotes, as in "exp(-(t-s))", or give its values as a table'
    return "give a real number, a formula in quotes, a list or a dict"


def number_text(value: numbers.Real) -> str:
    if isinstance(value, numbers.Integral) and abs(int(value)) <= LARGEST_WHOLE:
        return str(int(value))
    # np.float32(0.1) means 0.1, and not 0.10000000149.
    if isinstance(value, np.float16 | np.float32):
        return repr(float(str(value)))
    try:
        return repr(float(value))
    except OverflowError:
        return repr(math.inf)


def checked_text(text: str) -> str:
    try:
        return text.encode().decode()
    except UnicodeError:
        raise InputError(f"the text {text!a:.60} is not valid Unicode") from None


def quoted(text: str) -> str:
    """JSON's escapes are TOML's too, which adds one for DEL."""
    return json.dumps(checked_text(text), ensure_ascii=False).replace("\x7f", "\\u007f")
