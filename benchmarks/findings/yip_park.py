"""Yip and Park, on the critical values of λ: section 5."""

from itertools import pairwise

import numpy as np

import tvcli
from benchmarks.findings.experiments import Finding, noise
from tvcli.model.problem import Array
from tvcli.model.segments import segment_starts

PAPER = "Yip and Park"
PLACES = np.linspace(0, 1, 513)
PULSES = ((0.1, 0.3), (0.4, 0.5), (0.6, 0.65), (0.75, 0.775), (0.875, 0.8875))
RAMPS = (0.2, 0.4, 0.6, 0.8, 1), (0, 2, 2, 3, 2)


def _noisy(clean: Array, seed: int) -> Array:
    """As the paper: every eighth of 4097 samples of noise, whose norm is 10."""
    return clean + noise((4097,), 10, seed)[::8]


def _jumps(values: Array) -> set[int]:
    return set(segment_starts(values, 1.0)[1:])


def _only_merges(signal: Array) -> bool:
    """By separate solves between the critical values, since the path could not show a split."""
    between = [(low + high) / 2 for low, high in pairwise(tvcli.path(signal).lambdas)]
    jumps = [_jumps(tvcli.denoise(signal, lam, method="direct").values) for lam in between]
    return all(later < earlier for earlier, later in pairwise(jumps))


def solutions_change_as_the_theory_says() -> Finding:
    masks = [(start <= PLACES) & (end >= PLACES) for start, end in PULSES]
    pulses = _noisy(np.sum(masks, axis=0), 1)
    ramps = _noisy(np.where(PLACES < 0.2, 1, np.interp(PLACES, *RAMPS)), 2)
    flat, stairs = (
        tvcli.denoise(one, rule="discrepancy", sigma=10 / 64).values for one in (pulses, ramps)
    )
    losses = [float((pulses - flat)[mask].mean()) for mask in masks]
    ramp = stairs[(PLACES > 0.2) & (PLACES < 0.4)]
    pieces = len(_jumps(ramp)) + 1
    paths = [tvcli.path(one).lambdas[1:] for one in (pulses, ramps)]
    shares = [float(np.mean(lambdas < lambdas[-1] / 20)) for lambdas in paths]
    step = np.repeat([0.0, 1], [4, 5]) + noise((9,), 0.5)
    counts = tvcli.path(step).columns()["segments"].tolist()
    only_merges = all(map(_only_merges, (pulses, ramps, step)))
    return Finding(
        "Pulses shrink, ramps become stairs, and segments only merge",
        "Section 5, on the paper's own two signals of 513 samples (five pulses of height 1, each "
        "half as wide as the last; and ramps), and its step of nine. The paper gives pictures and "
        "no numbers. For figure 5.2 we take the λ whose residual is as large as the noise.",
        [
            ["Figure", "The paper shows", "Ours"],
            [
                "5.2 (a)",
                "Every pulse shrinks, the narrowest most",
                f"They lose {', '.join(f'{loss:.2f}' for loss in losses)} in height",
            ],
            [
                "5.2 (b)",
                "Ramps become stairs",
                f"The first ramp's {len(ramp)} samples have {pieces} levels",
            ],
            [
                "5.3",
                "Most critical λ are near 0",
                f"{shares[0]:.0%} and {shares[1]:.0%} are below a twentieth of the largest",
            ],
            ["5.4", "One merge at each critical λ", f"Segments: {', '.join(map(str, counts))}"],
            ["5.4", "Merged segments never part", "None parts" if only_merges else "Some part"],
        ],
        min(losses) > 0
        and np.argmax(losses) == len(PULSES) - 1
        and 2 < pieces < len(ramp) / 2
        and min(shares) > 0.75
        and counts == list(range(9, 0, -1))
        and only_merges,
        "every row agrees: the ramp keeps fewer than half its levels, and over three quarters of "
        "the critical values are that small",
    )


FINDINGS = (solutions_change_as_the_theory_says,)
