"""What a user can say of λ and the noise. It loads no NumPy."""

from dataclasses import dataclass
from typing import Literal

from tvcli.errors import UsageError
from tvcli.model.arguments import count, number, one_of
from tvcli.model.terms import NoiseModel, Rule


@dataclass(frozen=True)
class Request:
    lam: float | Literal["auto"] = "auto"
    sigma: float | None = None
    rule: Rule = "sure"
    noise: NoiseModel | None = None
    strength: float | None = None
    scale: float | None = None
    n_segments: int | None = None

    def __post_init__(self) -> None:
        one_of("--rule", self.rule, Rule)
        one_of("--noise", self.noise or "auto", NoiseModel)
        ways = (self.given_lambda is not None, self.scale is not None, self.n_segments is not None)
        if sum(ways) + (self.rule != "sure") > 1:
            raise UsageError("give only one of --lambda, --scale, --n-segments and --rule")
        if self.strength is not None and any(ways):
            raise UsageError(
                "--strength multiplies the automatic λ; "
                "leave out --lambda, --scale and --n-segments"
            )
        for name in ("sigma", "strength", "scale"):
            if (value := getattr(self, name)) is not None:
                vars(self)[name] = number(f"--{name}", value, zero_allowed=True)
        if self.n_segments is not None:
            count("--n-segments", self.n_segments)

    @property
    def given_lambda(self) -> float | None:
        is_automatic = isinstance(self.lam, str) and self.lam == "auto"
        return None if is_automatic else number("--lambda", self.lam, zero_allowed=True)

    @property
    def factor(self) -> float:
        return 1.0 if self.strength is None else self.strength

    @property
    def l1_implied_by(self) -> str | None:
        return None if self.scale is None else "--scale"

    @property
    def looks_at_noise(self) -> bool:
        if self.scale is not None or self.n_segments is not None:
            return False
        return self.given_lambda is None or self.noise in ("auto", "poisson")
