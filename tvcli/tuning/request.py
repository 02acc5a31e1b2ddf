"""What a user can say of λ and the noise. It loads no NumPy."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from tvcli.model.terms import NoiseModel, Rule


@dataclass(frozen=True)
class Request:
    """None leaves a choice to tvcli."""

    lam: float | None = None
    sigma: float | None = None
    rule: Rule = "sure"
    noise: NoiseModel | None = None
    strength: float = 1.0
    scale: float | None = None
    n_segments: int | None = None
    settings: Mapping[str, object] = field(default_factory=dict)
    """For the method that counts segments."""
    may_weigh: bool = True
    """Whether the methods that are to run accept weights."""

    @property
    def l1_implied_by(self) -> str | None:
        return None if self.scale is None else "--scale"

    @property
    def looks_at_noise(self) -> bool:
        if self.scale is not None or self.n_segments is not None:
            return False
        return self.lam is None or self.noise in ("auto", "poisson")
