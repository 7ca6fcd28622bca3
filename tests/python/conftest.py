"""These tests use the package as it is installed, from a folder of their own."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def decay():
    """u = exp(−Dπ²t) sin(πx)"""
    return {
        "parameters": {"D": 1},
        "mesh": {"shape": "interval", "cells": 16},
        "equation": {"diffusion": "D"},
        "boundary": {"left": {"dirichlet": 0}, "right": {"dirichlet": 0}},
        "time": {"initial": "sin(pi*x)", "end": 0.1, "steps": 200},
        "space": {"degree": 3},
        "output": {"probes": {"middle": 0.5}, "times": [0.02, 0.07]},
    }
