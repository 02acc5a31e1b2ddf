"""What a user can say of λ and the noise. It loads no NumPy."""

from dataclasses import dataclass
from typing import Any, Literal

from tvcli.errors import UsageError
from tvcli.model.arguments import count, number, one_of
from tvcli.model.terms import NoiseModel, PenaltyChoice, Rule, Steps


@dataclass(frozen=True)
class Request:
    lam: float | Literal["auto"] = "auto"
    sigma: float | None = None
    rule: Rule = "sure"
    noise: NoiseModel | None = None
    strength: float | None = None
    scale: float | None = None
    n_segments: int | None = None
    penalty: PenaltyChoice = "tv"
    steps: Steps | None = None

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
        one_of("--penalty", self.penalty, PenaltyChoice)
        one_of("--steps", self.steps or "all", Steps)
        if self.steps and (any(ways) or self.rule != "sure" or self.penalty != "tv"):
            raise UsageError(
                "--steps sets its own price for a step, and goes only with --noise, --sigma and "
                "--strength; leave out --lambda, --scale, --n-segments, --rule and --penalty"
            )
        if self.penalty != "tv" and (any(ways[1:]) or self.rule != "sure"):
            raise UsageError(
                f"--penalty {self.penalty} takes --lambda, --strength, --noise and --sigma; "
                "--scale, --n-segments and --rule are for --penalty tv"
            )
        if self.penalty == "auto" and ways[0]:
            raise UsageError("--penalty auto chooses λ too; with --lambda, name the penalty")
        for name in ("sigma", "strength", "scale"):
            if (value := getattr(self, name)) is not None:
                vars(self)[name] = number(f"--{name}", value, zero_allowed=True)
        if self.n_segments is not None:
            count("--n-segments", self.n_segments)

    def for_tv(self) -> dict[str, Any]:
        """As the keywords of `compare`."""
        return {k: value for k, value in vars(self).items() if k not in ("penalty", "steps")}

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
