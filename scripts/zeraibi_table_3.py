#!/usr/bin/env python3
"""Print the largest error over 1001 points for example 7.3 of Zeraibi et al., which is their Table 3.

zeraibi_table_3.py [PIDE2D]
"""

import json
import math
import subprocess
import sys
from pathlib import Path

PROBLEM = Path(__file__).resolve().parent.parent / "examples/zeraibi.toml"


def largest_error(binary: str, degree: int, cells: int) -> float:
    probes = ",".join(f"{k}={k / 1000}" for k in range(1001))
    options = f"--degree {degree} --set mesh.cells={cells} --set output.probes={{{probes}}} --json --no-output"
    summary = json.loads(subprocess.check_output([binary, PROBLEM, *options.split()]))
    errors = [abs(float(u) - math.log1p(int(k) / 1000)) for k, u in summary["probes"].items()]
    # `max` passes over a NaN.
    return math.nan if any(map(math.isnan, errors)) else max(errors)


def main(binary: str = "pide2d") -> None:
    for cells in (4, 8, 16, 32, 64, 128, 256):
        print(
            f"N = {cells:3}", *(f"P{degree} {largest_error(binary, degree, cells):.5e}" for degree in (1, 2)), sep="  "
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
