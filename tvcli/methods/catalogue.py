"""One line of the registry for each method. It loads no NumPy."""

from tvcli.methods.declaration import Method, Setting, between, several, whole_up_to
from tvcli.model.terms import Feature as F

_POSITIVE = between(1e-300, 1e300)
_L1_SIGNALS = frozenset({F.SIGNAL, F.L1, F.WEIGHTS, F.FIXED_ENDS})

_PREFER = Setting(
    "prefer",
    "Which clusters move first at a tie; it picks among equally good solutions.",
    default="up",
    choices=("up", "down"),
)
_PLAIN_L2 = frozenset({F.SIGNAL, F.IMAGE, F.VOLUME, F.COLOR, F.ANISOTROPIC, F.L2, F.PLAIN})
_TWICE_SMOOTH = _PLAIN_L2 | {F.WEIGHTS, F.BLUR, F.BETA}
_SMOOTH = _TWICE_SMOOTH | {F.HUBER}
_CFL = Setting("cfl", "The time step, as a share of the longest stable one.", 0.95, parse=_POSITIVE)
_GREY_L2 = frozenset({F.SIGNAL, F.IMAGE, F.L2, F.PLAIN, F.ANISOTROPIC})
_LOCAL = (
    Setting(
        "local-solver",
        "The iteration that finds each move, for isotropic images.",
        default="newton",
        choices=("newton", "richardson"),
    ),
    Setting(
        "smoothing",
        "The local solver's √γ, relative to the lesser of λ and the data's variance over λ; "
        "by default a hundredth of --tol.",
        default=None,
        parse=between(1e-30, 1),
    ),
)
_CYCLE = (
    Setting(
        "cycle",
        "v: fine to coarse; w: each coarser level twice; reordered: finest, then coarse to fine.",
        default="v",
        choices=("v", "w", "reordered"),
    ),
    Setting("sweeps", "The sweeps at each visit to a level.", default=1, parse=whole_up_to(100)),
)
_FLATNESS = Setting(
    "flatness",
    "How far a patch's samples may differ, relative to the lesser of λ and the data's range. "
    "A list makes one patch level of each.",
    default=(1e-2, 1e-3, 1e-4, 1e-8),
    parse=several(between(1e-30, 1)),
)

# `auto` takes the first that accepts a problem, so faster methods come first.
METHODS = (
    Method(
        "direct",
        "taut_string",
        "taut string (Davies and Kovac, 2001)",
        "Exact, in linear time. The default for signals.",
        accepts=frozenset({F.SIGNAL, F.L2, F.PLAIN, F.WEIGHTS}),
    ),
    Method(
        "marching",
        "yip_park",
        "Yip and Park",
        "Exact at every λ, by merging segments. The default for l2 paths.",
        accepts=frozenset({F.SIGNAL, F.L2, F.PLAIN, F.WEIGHTS}),
        traces_path=True,
    ),
    Method(
        "ht",
        "moon_asaki",
        "Moon and Asaki, Algorithm 5.1",
        "Exact at every λ, by hyperplane traversal. The default for l1 signals.",
        accepts=_L1_SIGNALS | {F.PLAIN},
        settings=(_PREFER,),
        traces_path=True,
    ),
    Method(
        "ht-descent",
        "moon_asaki",
        "Moon and Asaki, Algorithms 3.1 and 3.2",
        "Exact at one λ, by descent from hyperplane to hyperplane.",
        accepts=_L1_SIGNALS | {F.PLAIN},
    ),
    Method(
        "ht-concave",
        "moon_asaki",
        "Moon and Asaki, Algorithms 8.1 and 8.2",
        "A local minimiser at every λ. The default when --p is below 1.",
        accepts=_L1_SIGNALS | {F.CONCAVE},
        settings=(_PREFER,),
        traces_path=True,
    ),
    Method(
        "pdhg",
        "primal_dual",
        "Chambolle and Pock, 2011",
        "Accelerated primal-dual steps, compiled. The default for images and volumes.",
        accepts=_PLAIN_L2 | {F.L1, F.WEIGHTS, F.BLUR},
        max_iter=200_000,
    ),
    Method(
        "admm",
        "primal_dual",
        "split Bregman (Goldstein and Osher, 2009)",
        "Solves for the whole grid at once, by DCT. The default with --blur, --beta or --huber.",
        accepts=_SMOOTH | {F.L1},
        max_iter=20_000,
    ),
    Method(
        "primal-dual-newton",
        "vogel",
        "Vogel, 2002, Algorithm 8.2.4",
        "Newton's method on the primal and dual equations together. Few steps, unless β is tiny.",
        accepts=_TWICE_SMOOTH,
        max_iter=200,
        needs_smoothing=True,
    ),
    Method(
        "lagged-diffusivity",
        "vogel",
        "Vogel, 2002, Algorithm 8.2.3",
        "A fixed point of linear diffusion problems. Converges from any start, linearly.",
        accepts=_SMOOTH,
        max_iter=2000,
        needs_smoothing=True,
    ),
    Method(
        "chambolle",
        "primal_dual",
        "Chambolle, 2004",
        "The dual projection that most libraries offer.",
        accepts=_PLAIN_L2,
        max_iter=100_000,
    ),
    Method(
        "continuation",
        "chan_zhou_chan",
        "Chan, Zhou and Chan, 1995",
        "Undamped Newton steps, led from an easy λ and β to the ones asked for.",
        accepts=_TWICE_SMOOTH,
        settings=(
            Setting(
                "lambdas",
                "The stages' λ, as X,Y,...; else adaptive.",
                (),
                parse=several(_POSITIVE),
            ),
            Setting(
                "betas",
                "The stages' β, as X,Y,...; else adaptive.",
                (),
                parse=several(_POSITIVE),
            ),
            Setting(
                "order",
                "Which parameter moves first.",
                "lambda-first",
                choices=("lambda-first", "beta-first"),
            ),
        ),
        max_iter=1000,
        needs_smoothing=True,
    ),
    Method(
        "newton",
        "vogel",
        "Vogel, 2002, Algorithm 8.2.2",
        "Newton's method with a line search. Slow to start when β is small.",
        accepts=_TWICE_SMOOTH,
        settings=(
            Setting("line-search", "Off takes whole Newton steps.", "on", choices=("on", "off")),
        ),
        max_iter=1000,
        needs_smoothing=True,
    ),
    Method(
        "marquina-osher",
        "chan_chen",
        "Marquina and Osher, 2000",
        "Explicit time marching, sped up where the slope is steep.",
        accepts=_SMOOTH,
        settings=(_CFL,),
        max_iter=50_000,
        needs_smoothing=True,
    ),
    Method(
        "time-marching",
        "vogel",
        "Rudin, Osher and Fatemi, 1992",
        "Explicit steps of the diffusion equation, which shrink with β.",
        accepts=_SMOOTH,
        settings=(_CFL,),
        max_iter=50_000,
        needs_smoothing=True,
    ),
    Method(
        "steepest-descent",
        "vogel",
        "Vogel, 2002, Algorithm 8.2.1",
        "Gradient steps with a line search.",
        accepts=_SMOOTH,
        max_iter=20_000,
        needs_smoothing=True,
    ),
    Method(
        "multilevel",
        "chan_chen",
        "Chan and Chen, 2006, Algorithms 1 and 2",
        "Moves blocks of every size, then flat patches. It needs no smoothing, but can stall.",
        accepts=_GREY_L2,
        settings=(*_CYCLE, _FLATNESS, *_LOCAL),
        max_iter=500,
    ),
    Method(
        "multilevel-standard",
        "chan_chen",
        "Chan and Chen, 2006, Algorithm 1A",
        "Moves regular blocks of every size. Without the patch level it often stalls.",
        accepts=_GREY_L2,
        settings=(*_CYCLE, *_LOCAL),
        max_iter=500,
    ),
    Method(
        "coordinate-descent",
        "chan_chen",
        "Chan and Chen, 2006, section 2",
        "Moves one sample at a time, and stalls once neighbours are equal.",
        accepts=_GREY_L2,
        settings=_LOCAL,
        max_iter=1000,
    ),
    Method(
        "support-reduction",
        "beyond_tv",
        "Groeneboom, Jongbloed and Wellner, 2008",
        "Adds and drops knots until none is wanted. It solves a signal's sloped and curved pieces.",
        accepts=frozenset({F.SIGNAL, F.L2, F.WEIGHTS, F.LINEAR, F.QUADRATIC}),
        max_iter=10_000,
    ),
    Method(
        "pdhg-mixed",
        "beyond_tv",
        "Pock and Chambolle, 2011",
        "Primal-dual steps, compiled, for a picture's second-order and non-local penalties.",
        accepts=frozenset({F.IMAGE, F.VOLUME, F.COLOR, F.L2, F.WEIGHTS, F.LINEAR, F.NONLOCAL}),
        max_iter=50_000,
    ),
)
