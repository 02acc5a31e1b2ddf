"""The primal-dual hybrid gradient method, for problems with blur."""

from tvcli.methods.primal_dual._splitting import Fit, Penalty, as_iterate, rounds
from tvcli.methods.protocol import Iterates, Options
from tvcli.model import cosine, operators
from tvcli.model.problem import Array, Problem


def iterate(problem: Problem, options: Options) -> Iterates:
    """Minimise F(Ku − f) + λ Σ |∇u| by Chambolle and Pock's Algorithm 1.

        u⁺ = u + τ (div p − Kᵀq),    ū = 2u⁺ − u
        p ← the projection of p + ρ∇ū onto |p| ≤ λ,    q ← prox of μF* at q + μ(Kū − f)

    It converges if τ (ρ‖∇‖² + μ‖K‖²) ≤ 1. With `l2`, unit weights and a symmetric K there is no q
    and μ = 0: u⁺ = (I + τKᵀK)⁻¹ (u + τ div p + τKᵀf), by DCT. An iteration costs O(N log N).

    Departure from the paper: each term has a dual step of its own, rebalanced ever more rarely.
    """
    middle, threads, blur = operators.midrange(problem), options.threads, problem.blur
    data, start = problem.data - middle, options.start
    u = data if start is None else start.values - middle
    penalty, fit = Penalty(problem, start), None
    if blur and blur.symmetric and problem.fidelity == "l2" and problem.weights is None:
        source, gram = blur.adjoint(data, threads), blur.gram_spectrum(problem.grid)
    else:
        fit = Fit(problem, data, start)
    blur_norm = blur.norm_squared(problem.grid) if blur else 1.0

    def descend(u: Array, tau: float) -> Array:
        force = operators.divergence(problem, penalty.dual)
        if fit is not None:
            return u + tau * (force - problem.blur_adjoint(fit.dual, threads))
        spectrum = cosine.transform(u + tau * (force + source), problem.ndim, threads)
        return cosine.inverse(spectrum / (1 + tau * gram), problem.ndim, threads)

    for steps, rebalance in rounds(problem, options):
        if rebalance:
            if fit is not None:
                fit.rebalance(problem.blurred(u, threads))
            # Where u is flat, ρ would grow until τ was too short for u to find its level.
            ceiling = max(problem.grid) * (1.0 if fit is None else fit.step)
            penalty.rebalance(operators.gradient(problem, u), ceiling=ceiling)
        mu = 0.0 if fit is None else fit.step
        tau = 1 / (penalty.step * operators.gradient_norm_squared(problem) + mu * blur_norm)
        for _ in range(steps):
            previous, u = u, descend(u, tau)
            lead = 2 * u - previous
            penalty.settle(penalty.dual + operators.gradient(problem, penalty.step * lead))
            if fit is not None:
                fit.settle(fit.dual + mu * problem.blurred(lead, threads))
        yield as_iterate(u + middle, steps, penalty, fit)
