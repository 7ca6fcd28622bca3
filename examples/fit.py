"""Fit a diffusivity and a relaxation time to a release curve, with confidence intervals.

    pip install scipy matplotlib
    python fit.py [PICTURE.png]

A drug leaves a polymer sphere for a perfect sink. For each free part, β parts start bound, and follow with the lag τ:

    ∂u/∂t + ∫₀ᵗ (β/τ) exp(−(t−s)/τ) ∂u/∂s ds − D Δu = 0

Lengths are in µm and times in hours. Put your own curve in the place of `made_up_measurements`.
"""

import itertools
import sys
from typing import NamedTuple

import numpy as np
from matplotlib import pyplot
from numpy.typing import NDArray
from scipy import optimize, stats

import pide2d

Floats = NDArray[np.float64]

RADIUS = 25.0
BETA = 1.5
LOAD = (1 + BETA) * 4 / 3 * np.pi * RADIUS**3
NAMES = ["D", "tau"]
UNITS = ["µm²/h", "h"]
# A fit can end in a false minimum, with τ near 0. So it starts from the best pair of these.
GUESSES = [1.0, 10.0, 100.0]


class Curve(NamedTuple):
    """The share of the load that is released by each time. The times rise."""

    times: Floats
    shares: Floats


def made_up_measurements(diffusivity: float = 20, tau: float = 30, noise: float = 0.01) -> Curve:
    """The exact solution, which owes nothing to pide2d, plus noise. Each mode has a free part u and a bound part v."""
    times = np.geomspace(0.25, 120, 30)
    modes = np.arange(1, 201)
    weights = 6 / (np.pi * modes) ** 2
    # The last mode stands for all higher ones, whose free part is gone at once.
    weights[-1] += 1 - weights.sum()
    held = np.zeros_like(times)
    for mode, weight in zip(modes, weights, strict=True):
        decay = diffusivity * (np.pi * mode / RADIUS) ** 2
        # u' = −decay·u − v', and v' = (βu − v)/τ.
        rates, vectors = np.linalg.eig([[-decay - BETA / tau, 1 / tau], [BETA / tau, -1 / tau]])
        amounts = vectors.sum(axis=0) * np.linalg.solve(vectors, [1, BETA])
        held += weight * np.exp(np.outer(times, rates)) @ amounts
    return Curve(times, 1 - held / (1 + BETA) + np.random.default_rng(1).normal(0, noise, len(times)))


def sphere(times: Floats) -> pide2d.Problem:
    """Its mesh and steps are fixed. Ones that adapted would jump with the parameters, and so spoil the derivatives."""
    return pide2d.Problem(
        {
            "parameters": {"D": 1, "tau": 1, "beta": BETA},
            # The cells shrink towards the surface, and the steps towards the start.
            "mesh": {"points": RADIUS * np.sin(np.linspace(0, np.pi / 2, 21)), "spherical": True},
            "space": {"degree": 2},
            "equation": {"diffusion": "D"},
            "memory": [{"kernel": "beta/tau*exp(-(t-s)/tau)", "capacity": 1}],
            "boundary": {"right": {"dirichlet": 0}},
            "time": {"initial": 1, "end": times[-1], "steps": 200, "grading": 3, "scheme": "bdf2"},
            "output": {"times": times},
        }
    )


def solve(problem: pide2d.Problem, values: Floats, accuracy: float | None = None) -> pide2d.Result:
    return problem.replace(dict(zip(NAMES, values, strict=True))).solve(accuracy=accuracy)


def shares(result: pide2d.Result) -> Floats:
    return result.times["released_right"] / LOAD


def draw(measured: Curve, result: pide2d.Result, label: str, path: str) -> None:
    figure, (curve, residuals) = pyplot.subplots(2, sharex=True, height_ratios=[3, 1], layout="constrained")
    curve.plot(measured.times, measured.shares, "o", label="measured")
    curve.plot(result.history["time"], result.history["released_right"] / LOAD, label=label)
    curve.set(xscale="log", xlim=(0.8 * measured.times[0], 1.2 * measured.times[-1]), ylabel="share released")
    curve.legend()
    residuals.axhline(0, color="C1")
    residuals.plot(measured.times, measured.shares - shares(result), "o")
    residuals.set(xlabel="hours", ylabel="residual")
    figure.savefig(path)


def main() -> None:
    measured = made_up_measurements()
    problem = sphere(measured.times)

    def residuals(values: Floats) -> Floats:
        return shares(solve(problem, values)) - measured.shares

    pairs = np.array(list(itertools.product(GUESSES, repeat=len(NAMES))))
    start = min(pairs, key=lambda values: np.linalg.norm(residuals(values)))
    # The differences must stand well clear of the solver's rounding.
    fit = optimize.least_squares(residuals, start, bounds=(1e-3, 1e5), x_scale="jac", diff_step=1e-5)
    if not fit.success or fit.active_mask.any():
        sys.exit(f"the fit failed, at {fit.x}: {fit.message}")

    # For independent errors of one size, with the model linearised at the fit.
    freedom = len(measured.times) - len(NAMES)
    noise = np.sqrt(np.sum(fit.fun**2) / freedom)
    covariance = noise**2 * np.linalg.inv(fit.jac.T @ fit.jac)
    margins = stats.t.ppf(0.975, freedom) * np.sqrt(np.diag(covariance))
    lines = []
    for name, value, margin, unit in zip(NAMES, fit.x, margins, UNITS, strict=True):
        lines.append(f"{name} = {value:.2f} ± {margin:.2f} {unit}")
    print(", ".join(lines), "(95% confidence)")

    # The fit is of the equation, and not of its discretisation, only if the two agree to well within the noise.
    accurate = solve(problem, fit.x, accuracy=1e-4)
    error = np.abs(shares(solve(problem, fit.x)) - shares(accurate)).max()
    print(f"the fixed mesh and steps are off by {error:.0e}, beside a noise of {noise:.0e}")
    if error > 0.1 * noise:
        sys.exit("that is too much: refine them, and fit again")

    path = sys.argv[1] if len(sys.argv) > 1 else "fit.png"
    draw(measured, accurate, "\n".join(lines), path)
    print(f"wrote {path}")


if __name__ == "__main__":
    main()
