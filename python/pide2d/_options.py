"""The arguments of a run and of a study, checked, in the form that the native module reads."""

import operator
import os
from dataclasses import dataclass
from typing import SupportsIndex

from pide2d._errors import InputError

StrPath = str | os.PathLike[str]

# As for the command's --threads.
MOST_THREADS = 1024
# A study refuses far fewer, with its own reason.
MOST_LEVELS = 2**31


@dataclass(frozen=True)
class RunOptions:
    output: str | None
    resume: bool
    estimate: bool
    threads: int | None


@dataclass(frozen=True)
class StudyOptions:
    levels: int | None
    vary: str
    # Each key, with its values as text.
    sweeps: list[tuple[str, list[str]]]
    meshes: list[str]
    estimate: bool
    output: str | None
    threads: int | None


def checked_count(name: str, value: SupportsIndex | None, most: int) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, SupportsIndex) or not 1 <= operator.index(value) <= most:
        raise InputError(f"`{name}` must be a whole number from 1 to {most}, but is {value!r}")
    return operator.index(value)


def checked_path(name: str, path: StrPath) -> str:
    try:
        return os.fsdecode(os.fsencode(path))
    except (TypeError, UnicodeError):
        raise InputError(f"`{name}` must be a path, but is {path!r:.60}") from None


def checked_folder(output: StrPath | None) -> str | None:
    """It is absolute, since another thread may change the current folder during a run."""
    return None if output is None else os.path.abspath(checked_path("output", output))
