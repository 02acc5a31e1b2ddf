"""The model's vocabulary. It loads no NumPy, so that help and the registry can use it."""

from enum import StrEnum
from typing import Literal

Fidelity = Literal["l2", "l1"]
Norm = Literal["isotropic", "anisotropic"]
Boundary = Literal["free", "fixed"]
Color = Literal["opponent", "coupled", "separate"]
Rule = Literal["sure", "discrepancy", "steps"]
Penalty = Literal["tv", "linear", "quadratic", "nonlocal"]
PenaltyChoice = Literal[Penalty, "auto"]
Steps = Literal["all", "major"]
Edges = Literal["auto", "mirror", "open"]
NoiseModel = Literal["auto", "white", "poisson"]

DEFAULT_TOL = 1e-4
LEAST_FLOAT32_TOL = 5e-6  # below it, pdhg iterates in float64


class Feature(StrEnum):
    """One trait of a problem. A method accepts a problem if it accepts all of its traits."""

    SIGNAL = "signals"
    IMAGE = "images"
    VOLUME = "volumes"
    COLOR = "colour"
    L2 = "l2"
    L1 = "l1"
    WEIGHTS = "weights or missing samples"
    ANISOTROPIC = "anisotropic TV"
    PLAIN = "plain TV"
    BETA = "--beta"
    HUBER = "--huber"
    CONCAVE = "--p below 1"
    BLUR = "--blur"
    FIXED_ENDS = "fixed ends"
    LINEAR = "--penalty linear"
    QUADRATIC = "--penalty quadratic"
    NONLOCAL = "--penalty nonlocal"


class Status(StrEnum):
    """How a solve ended."""

    EXACT = "exact"
    CONVERGED = "converged"
    LOCAL = "local"
    STALLED = "stalled"
    MAX_ITER = "max-iter"
    TIMEOUT = "timeout"
    DIVERGED = "diverged"

    @property
    def succeeded(self) -> bool:
        return self in (Status.EXACT, Status.CONVERGED, Status.LOCAL)
