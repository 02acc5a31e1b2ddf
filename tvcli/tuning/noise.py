"""What is known of the noise: its variance at each level, and its correlation along each axis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tvcli.model.problem import Array

_FREQUENCIES = np.pi * (np.arange(512) + 0.5) / 512
_TREND = 2.5  # a ratio of variances that is worth a word

IF_LEFT = "(raise --strength if noise is left)"


@dataclass(frozen=True, eq=False)
class Curve:
    """The variance against the level: straight between these points, and constant beyond them."""

    levels: Array
    variances: Array
    mean: float
    """The variance averaged over the data."""

    @classmethod
    def constant(cls, variance: float) -> "Curve":
        return cls(np.zeros(1), np.array([variance]), variance)

    @property
    def varies(self) -> bool:
        return len(self.levels) > 1

    def at(self, levels: Array) -> Array:
        return np.interp(levels, self.levels, self.variances)

    def times(self, factor: float) -> "Curve":
        return Curve(self.levels, factor * self.variances, factor * self.mean)

    def in_units(self, origin: float, unit: float) -> "Curve":
        """For the data origin + unit · f."""
        return Curve(origin + unit * self.levels, unit**2 * self.variances, unit**2 * self.mean)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The noise's power along one axis or two, at the frequencies πk/n for k from 0 to n − 1."""

    axes: tuple[int, ...]
    powers: Array

    @classmethod
    def of_correlations(cls, correlations: Array) -> "Spectrum":
        """A signal's, from those at the lags 0, 1, 2 and so on, until they have died away."""
        mirrored = np.concatenate([correlations, [0], correlations[:0:-1]])
        return cls((0,), np.maximum(np.fft.rfft(mirrored).real[:-1], 0))

    def along(self, axis: int) -> "Spectrum":
        others = tuple(k for k, own in enumerate(self.axes) if own != axis)
        return Spectrum((axis,), self.powers.sum(axis=others))

    def at(self, *frequencies: Array) -> Array:
        """On the grid of these frequencies, interpolated, and scaled to a mean of 1."""
        everywhere = [_FREQUENCIES[:: len(self.axes) ** 2]] * len(self.axes)
        return self._interpolated(frequencies) / self._interpolated(everywhere).mean()

    def correlations(self, lags: int) -> Array:
        """Along its one axis, at the lags from 1 up to that many."""
        waves = np.cos(np.outer(np.arange(1, lags + 1), _FREQUENCIES))
        return (waves * self.at(_FREQUENCIES)).mean(axis=1)

    @property
    def length(self) -> float:
        """Along its one axis, how many samples count as one in a long average."""
        return float(self.at(np.zeros(1))[0])

    def _interpolated(self, frequencies: Sequence[Array]) -> Array:
        powers = self.powers
        for wanted in frequencies:
            places = np.minimum(np.abs(wanted) * len(powers) / np.pi, len(powers) - 1)
            below = np.minimum(places.astype(int), len(powers) - 2)
            low, high = (np.moveaxis(powers[below + k], 0, -1) for k in (0, 1))
            powers = low + (places - below) * (high - low)
        return powers


@dataclass(frozen=True, eq=False)
class ChannelNoise:
    curve: Curve
    """At a given weight of 1."""
    spectra: tuple[Spectrum, ...] = ()
    """Of the axes along which neighbours are not independent."""

    @property
    def by_axis(self) -> dict[int, Spectrum]:
        return {axis: spectrum.along(axis) for spectrum in self.spectra for axis in spectrum.axes}

    @property
    def length(self) -> float:
        return max((spectrum.length for spectrum in self.by_axis.values()), default=1.0)


@dataclass(frozen=True, eq=False)
class Noise:
    channels: tuple[ChannelNoise, ...]
    ndim: int
    doubt: str = ""
    """Why it is taken for white, if that could not be measured."""
    is_measured: bool = True
    """False if it was assumed to be white."""
    is_opponent: bool = False
    """Whether the channels are luminance and two chrominances, whose level is the luminance."""

    @property
    def channel_names(self) -> list[str]:
        if self.is_opponent:
            return ["luminance", "red − blue", "green − magenta"]
        return [f"channel {k + 1}" for k in range(len(self.channels))]

    @classmethod
    def white(cls, variances: Array, ndim: int, **known: Any) -> "Noise":
        curves = map(Curve.constant, variances.tolist())
        return cls(tuple(map(ChannelNoise, curves)), ndim, **known)

    @property
    def sigma(self) -> float:
        """The RMS over all samples and channels."""
        return math.sqrt(sum(channel.curve.mean for channel in self.channels) / len(self.channels))

    @property
    def varies(self) -> bool:
        return any(channel.curve.varies for channel in self.channels)

    @property
    def is_correlated(self) -> bool:
        return any(channel.spectra for channel in self.channels)

    @property
    def is_white(self) -> bool:
        return not (self.varies or self.is_correlated)

    def with_sigma(self, sigma: float) -> "Noise":
        factor = (sigma / self.sigma) ** 2
        scaled = (replace(channel, curve=channel.curve.times(factor)) for channel in self.channels)
        return replace(self, channels=tuple(scaled))

    def in_words(self) -> str:
        """Such as "noise grows with brightness; correlated over about 2 pixels"."""
        if self.is_white:
            if self.doubt or not self.is_measured:
                return "noise taken for white" + f": {self.doubt}" * bool(self.doubt)
            return "noise is white"
        is_signal = self.ndim == 1
        level = "the level" if is_signal else "brightness"
        facts = ["noise is of one level"]
        if curve := next((each.curve for each in self.channels if each.curve.varies), None):
            peak = int(curve.variances.argmax())
            rise, fall = curve.variances[peak] / curve.variances[[0, -1]]
            facts = [f"noise {'grows' if rise > fall else 'falls'} with {level}"]
            if min(rise, fall) > _TREND:
                facts = ["noise is strongest at middle levels"]
        if self.is_correlated:
            lengths = [each.length for each in self.channels if each.spectra]
            span = " to ".join(map(str, sorted({round(min(lengths)), round(max(lengths))})))
            unit = "samples" if is_signal else "pixels"
            is_long = min(lengths) >= 1.5
            facts.append(f"correlated {f'over about {span}' if is_long else 'between'} {unit}")
        return "; ".join(facts)

    def as_record(self) -> dict[str, Any]:
        """For the report."""
        kinds = ["level-dependent"] * self.varies + ["correlated"] * self.is_correlated
        return {
            "kind": ", ".join(kinds) or "white",
            "description": self.in_words(),
            "channels": [
                {"name": name, **_channel_record(channel, self.ndim)}
                for name, channel in zip(self.channel_names, self.channels, strict=True)
            ],
        }


def _channel_record(channel: ChannelNoise, ndim: int) -> dict[str, Any]:
    curve, spectra = channel.curve, [channel.by_axis.get(axis) for axis in range(ndim)]
    return {
        "sigma": math.sqrt(curve.mean),
        "levels": curve.levels.tolist() if curve.varies else None,
        "variances": curve.variances.tolist() if curve.varies else None,
        "correlation": [round(float(s.correlations(1)[0]), 3) if s else 0.0 for s in spectra],
        "correlation_length": [round(s.length, 2) if s else 1.0 for s in spectra],
    }
