"""The noise and λ of blurred data, whose own detail looks like correlated noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from tvcli.errors import warn
from tvcli.model.terms import NoiseModel, Rule
from tvcli.tuning import rules
from tvcli.tuning.erased import measure_erased
from tvcli.tuning.measuring import measure_noise
from tvcli.tuning.noise import Noise
from tvcli.tuning.sampling import Source
from tvcli.tuning.search import plain_mosaics, search_for
from tvcli.tuning.trial import Effort

_SAMPLES = 1 << 18
_LEAK = 1.1  # a σ this much above that of the erased frequencies has detail in it
# The roughness of sound data is about 1. That shows little unless most frequencies are erased.
_SMOOTH, _ROUGH, _TELLING_SHARE = 1.6, 3.5, 0.85
# In units of σ² over the data's mean slope. JPEG noise or too wide a blur needs 1 to 16.
_CAUTIOUS = 6.0


@dataclass(frozen=True, eq=False)
class BlurredNoise:
    noise: Noise
    """Of independent samples."""
    correlated: Noise | None = None
    """What was measured, to be believed only if independent noise cannot explain the data."""
    is_enough: bool | None = None
    """Whether the spectrum shows that it can; None if it does not tell."""


def measure_blurred(
    sources: Sequence[Source], model: NoiseModel, sigma: float | None
) -> BlurredNoise:
    if sigma and model != "white":  # the shape must not depend on it, or --lambda would not repeat
        shape = measure_blurred(sources, model, None)
        if shape.noise.sigma:
            correlated = shape.correlated and shape.correlated.with_sigma(sigma)
            return BlurredNoise(shape.noise.with_sigma(sigma), correlated, shape.is_enough)
    noise, correlated = measure_noise(sources, model, sigma, keeps_spikes=False), None

    def white(doubt: str) -> Noise:
        return replace(measure_noise(sources, "white", sigma, keeps_spikes=False), doubt=doubt)

    if noise.is_correlated:
        noise, correlated = white("blurred detail hides any correlation"), noise
    crops = plain_mosaics(sources, _SAMPLES)
    erased = measure_erased(crops) if noise.sigma else None
    if erased is None:
        return BlurredNoise(noise, correlated)
    plain = white("the blur leaves detail that passes for noise") if noise.varies else noise
    if sigma is None and erased.roughness < _SMOOTH and plain.sigma > _LEAK * erased.sigma:
        noise = (noise if model == "poisson" else plain).with_sigma(erased.sigma)
    is_enough = None
    if erased.roughness > _ROUGH:
        is_enough = False
    elif erased.roughness < _SMOOTH and erased.share > _TELLING_SHARE:
        is_enough = erased.sigma < _LEAK**2 * noise.sigma or None
    return BlurredNoise(noise, correlated, is_enough)


def search_blurred(
    sources: Sequence[Source], found: BlurredNoise, rule: Rule, weighs: bool, effort: Effort
) -> tuple[Noise, float]:
    """The noise that explains the data, and λ.

    What the model cannot explain passes for detail and drives λ towards 0, which wrecks the result.
    """
    noise, crops = found.noise, plain_mosaics(sources, _SAMPLES)
    unit = noise.sigma**2 / max(rules.mean_slope(crops), noise.sigma)
    least, cautious = rules.least_sound(crops[0]) * unit, _CAUTIOUS * unit

    def search(noise: Noise, weighs: bool) -> float:
        return search_for(sources, noise, rule, ["tv"], weighs, effort)[1]

    if found.correlated is None or found.is_enough is not False:
        lam = search(noise, weighs)
        if lam > least or lam == 0 or found.is_enough:
            # Near that limit the risk is too flat to go by, and too small a λ costs the more.
            return noise, lam and max(lam, 2 * least)
    if found.correlated is not None:
        # Blurred texture can only add to what was measured.
        return found.correlated, min(search(found.correlated, False), cautious)
    warn(
        "the data is rougher than this blur and the measured noise explain (too wide a --blur, or "
        "JPEG compression?), so λ is a cautious guess; check the result, or give --lambda"
    )
    return noise, min(cautious, noise.sigma)
