import re
import subprocess
import sys
from pathlib import Path


def test_the_fit_recovers_the_parameters_of_the_exact_curve(root):
    command = [sys.executable, "-W", "error::UserWarning", root / "examples/fit.py"]
    output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    for name, truth in [("D", 20), ("tau", 30)]:
        value, margin = map(float, re.search(rf"{name} = (\S+) ± (\S+)", output).groups())
        assert abs(value - truth) < margin < 0.15 * truth
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
