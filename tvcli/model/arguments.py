"""Checks on what callers pass, and the keywords that say how hard to work."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, Literal, get_args

from tvcli.errors import UsageError
from tvcli.kernels.threads import usable_cores
from tvcli.methods.protocol import Options
from tvcli.model.terms import DEFAULT_TOL, NoiseModel, Rule
from tvcli.tuning.request import Request

LARGEST = 1e100  # its square, summed over any array, stays finite


def number(flag: str, value: object, *, zero_allowed: bool = False) -> float:
    if isinstance(value, Real) and math.isfinite(amount := float(value)):
        if amount > LARGEST or 0 < amount < 1 / LARGEST:
            raise UsageError(f"{flag} is {amount:g}, outside {1 / LARGEST:g} to {LARGEST:g}")
        if amount > 0 or (zero_allowed and amount == 0):
            return abs(amount)
    least = "0 or more" if zero_allowed else "above 0"
    raise UsageError(f"{flag} must be a finite number, {least}, not {value}")


def count(flag: str, value: object) -> int:
    if not isinstance(value, Integral) or int(value) < 1:
        raise UsageError(f"{flag} must be a whole number, 1 or more, not {value}")
    return int(value)


def one_of(flag: str, value: object, choices: Any) -> None:
    """`choices` is a Literal type."""
    if value not in get_args(choices):
        raise UsageError(f"{flag} must be one of {', '.join(get_args(choices))}, not {value}")


def solver_options(
    tol: float = DEFAULT_TOL,
    max_iter: int | None = None,
    timeout: float | None = None,
    threads: int | None = None,
    settings: Mapping[str, object] | None = None,
) -> Options:
    cores = usable_cores()
    return Options(
        tol=number("--tol", tol),
        max_iter=None if max_iter is None else count("--max-iter", max_iter),
        timeout=None if timeout is None else number("--timeout", timeout),
        threads=cores if threads is None else min(count("--threads", threads), cores),
        settings=settings or {},
    )


def checked_request(
    lam: float | Literal["auto"] = "auto",
    sigma: float | None = None,
    rule: Rule = "sure",
    noise: NoiseModel | None = None,
    strength: float | None = None,
    scale: float | None = None,
    n_segments: int | None = None,
    settings: Mapping[str, object] | None = None,
) -> Request:
    is_automatic = isinstance(lam, str) and lam == "auto"
    ways = (not is_automatic, scale is not None, n_segments is not None)
    one_of("--rule", rule, Rule)
    if noise is not None:
        one_of("--noise", noise, NoiseModel)
    if sum(ways) + (rule != "sure") > 1:
        raise UsageError("give only one of --lambda, --scale, --n-segments and --rule")
    if strength is not None and any(ways):
        raise UsageError(
            "--strength multiplies the automatic λ; leave out --lambda, --scale and --n-segments"
        )
    return Request(
        lam=None if is_automatic else number("--lambda", lam, zero_allowed=True),
        sigma=None if sigma is None else number("--sigma", sigma, zero_allowed=True),
        rule=rule,
        noise=noise,
        strength=1.0 if strength is None else number("--strength", strength, zero_allowed=True),
        scale=None if scale is None else number("--scale", scale, zero_allowed=True),
        n_segments=None if n_segments is None else count("--n-segments", n_segments),
        settings=settings or {},
    )
