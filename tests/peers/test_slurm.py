"""A sharded study on a private one-node Slurm, which needs root."""

import json
import os
import subprocess

import pytest

SUBMIT_AND_WAIT = """
bash "$@"
for _ in $(seq 240); do [ -n "$(squeue --noheader)" ] || exit 0; sleep 1; done
exit 1
"""


def test_the_sharded_study_equals_the_plain_one(pide2d, binary, root, tmp_path):
    study = [root / "examples/manufactured.toml", "--levels", "3", "--sweep", "time.scheme=be,cn"]
    script = [root / "scripts/study.sbatch", "3", *study, "-o", "sharded"]
    command = ["bash", root / "scripts/with-slurm", "bash", "-ec", SUBMIT_AND_WAIT, "-", *script]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PIDE2D": str(binary)}, check=True)
    sharded = json.loads((tmp_path / "sharded/study.json").read_text())
    plain = json.loads(pide2d("study", *study, "--json"))
    gathered, expected = ([run for series in each["series"] for run in series["runs"]] for each in (sharded, plain))
    assert [run["reused"] for run in gathered] == [True] * 6
    for run, other in zip(gathered, expected, strict=True):
        assert run["errors"] == pytest.approx(other["errors"], rel=1e-10)
        assert run.get("orders", {}) == pytest.approx(other.get("orders", {}), rel=1e-10)
