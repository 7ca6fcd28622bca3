"""These tests give our files to the programs that users give them to. PIDE2D names the binary."""

import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def binary():
    return Path(os.environ.get("PIDE2D", ROOT / "target/release/pide2d")).resolve()


@pytest.fixture
def pide2d(binary, tmp_path):
    def run(*arguments):
        return subprocess.run([binary, *arguments], cwd=tmp_path, check=True, stdout=subprocess.PIPE, text=True).stdout

    return run
