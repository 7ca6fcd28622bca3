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


# Slurm's time limit is a SIGTERM, but comes after a minute at the earliest. So the shard gets one as soon as its long
# run has a checkpoint, and the gathering job as soon as it has written the tables.
SUBMIT_AND_STOP = """
gathering=$(bash "$@")
until_there_is() { for _ in $(seq 600); do compgen -G "$1" > /dev/null && return; sleep 0.1; done; exit 1; }
until_there_is 'out/*checkpoint.bin'
scancel --batch --signal=TERM --state=RUNNING --name=pide2d-study
until_there_is out/study.csv
scancel --batch --signal=TERM "$gathering"
for _ in $(seq 60); do [ -n "$(squeue --noheader)" ] || exit 0; sleep 1; done
exit 1
"""


def test_a_study_that_slurm_ends_keeps_its_run_and_has_its_tables(binary, root, tmp_path):
    study = "--mesh lshape --refine 3 --levels 1 --sweep time.steps=10,100000 --checkpoint-every 0.2".split()
    script = [root / "scripts/study.sbatch", "1", *study, "-o", "out"]
    command = ["bash", root / "scripts/with-slurm", "bash", "-ec", SUBMIT_AND_STOP, "-", *script]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PIDE2D": str(binary)}, check=True)
    short, long = (series["runs"][0] for series in json.loads((tmp_path / "out/study.json").read_text())["series"])
    assert short["steps"] == 10 and long["unfinished"]
    assert list((tmp_path / "out").glob("*checkpoint.bin"))
