"""Jadbabaie, Lin and Morse (2002): consensus under nearest neighbor rules."""

import functools
from collections.abc import Iterator

import xarray as xr
from matplotlib.figure import Figure

from flockjax_papers import _figures as draw
from flockjax_papers import _lyapunov as lyapunov
from flockjax_papers import _products as products
from flockjax_papers._claims import NEARLY_ALL, Claim, judge, observe
from flockjax_papers._intervals import exact, share
from flockjax_papers._paper import Paper
from flockjax_papers._runs import Datasets, ends, last, pick

_AGREED = 0.001
_AGREE = f"share of runs that agree to {_AGREED} rad"
_SIZES = range(2, 11)
_SOURCES = {
    "heading_average": ("theorem 1", "theorem 2"),
    "laplacian": ("section 2.2", "section 2.2"),
}
_SEQUENCES = {
    "the row-sum norm, with the graphs recurring in turn, as theorem 4 needs": True,
    "the row-sum norm, with the graphs in any order": False,
}
_in_the_limit = functools.partial(judge, above=NEARLY_ALL, limit=True)


def _agreed(runs: xr.DataArray) -> xr.DataArray:
    return last(runs) < _AGREED


def _not_apart(runs: xr.DataArray) -> xr.DataArray:
    """As `_agreed`, for claims of disagreement: a run that diverged must not count for them."""
    return ~(last(runs) >= _AGREED)


@functools.cache
def _norms() -> dict[str, list[float]]:
    rules = {"heading_average": lyapunov.averaging, "laplacian": lyapunov.laplacian}
    return {
        name: [lyapunov.largest_norm(rule(lyapunov.examined(agents))) for agents in _SIZES]
        for name, rule in rules.items()
    }


@functools.cache
def _radii() -> list[tuple[float, float]]:
    return [products.radius_bounds(agents) for agents in _SIZES]


def _claims(datasets: Datasets) -> Iterator[Claim]:
    angle, by_radius = (
        datasets[x]["heading_disagreement"] for x in ("jadbabaie", "jadbabaie_radius")
    )
    for model in angle["model"].values:
        yield from _graph_claims(pick(angle, model=model), model)
    yield judge(
        "Headings do not agree if one agent stays cut off.",
        "never (section 2)",
        _AGREE,
        lambda: share(_not_apart(pick(angle, vars_graph="cut_off"))),
        below=1 - NEARLY_ALL,
    )
    yield judge(
        "With a very large radius the agents agree.",
        "likely (section 2)",
        f"{_AGREE}, at the largest radius",
        lambda: share(_agreed(ends(by_radius, "neighbors_radius")[0])),
        above=0.5,
    )
    yield judge(
        "With a very small radius they do not.",
        "likely (section 2)",
        f"{_AGREE}, at the smallest radius",
        lambda: share(_not_apart(ends(by_radius, "neighbors_radius")[1])),
        below=0.5,
    )
    yield _in_the_limit(
        "Followers that are jointly linked to a leader take its heading.",
        "always (theorem 4)",
        f"share of runs within {_AGREED} rad of the leader",
        lambda: share(_agreed(datasets["jadbabaie_leader"]["leader_error"])),
    )
    yield from _matrix_claims()
    for g, per_neighbor in ((1.0, 1.0), (0.1, 0.0)):
        where = {"model_g": g, "model_g_per_neighbor": per_neighbor}
        yield observe(
            f"Eq. 15 with a divisor of {g:g} * (i + 1){' + n' * bool(per_neighbor)} for agent i",
            "other gains might converge too (section 2.2)",
            _AGREE,
            lambda where=where: share(  # type: ignore[misc]
                _agreed(pick(datasets["jadbabaie_gains"]["heading_disagreement"], **where))
            ),
        )


def _graph_claims(angle: xr.DataArray, model: str) -> Iterator[Claim]:
    always, jointly = _SOURCES.get(model, _SOURCES["heading_average"])
    yield _in_the_limit(
        f"Headings agree if the graph is always connected ({model}).",
        f"always ({always})",
        _AGREE,
        lambda: share(_agreed(pick(angle, vars_graph="connected"))),
    )
    yield _in_the_limit(
        f"Headings agree if the graphs are only jointly connected ({model}).",
        f"always ({jointly})",
        _AGREE,
        lambda: share(_agreed(pick(angle, vars_graph="jointly_connected"))),
    )


def _matrix_claims() -> Iterator[Claim]:
    averaging = _norms()["heading_average"]
    for reading, in_turn in _SEQUENCES.items():
        linked = (products.linked_products(n - 1, in_turn) for n in _SIZES)
        yield judge(
            "Products of updates that link all to the leader contract.",
            "below 1, in a norm that it does not name (proposition 1)",
            "row-sum norms of 1, among 4,500 products for 1 to 9 followers",
            functools.partial(exact, sum(map(products.not_contracting, linked))),
            below=1,
            reading=reading,
        )
    yield judge(
        "The averaging rule has no common quadratic Lyapunov function for 10 agents.",
        "none (section 2.1)",
        "largest projected norm of an update matrix",
        lambda: exact(averaging[-1]),
        above=1,
    )
    yield judge(
        "Its joint spectral radius is below 1 all the same.",
        "below 1 (section 2.1)",
        "1 - an upper bound, for 10 agents",
        lambda: exact(1 - _radii()[-1][1]),
        above=0,
    )
    yield judge(
        "That radius is too large to guarantee such a function.",
        "above 1 / √9 (section 2.1)",
        "a lower bound, for 10 agents",
        lambda: exact(_radii()[-1][0]),
        above=1 / 3,
    )
    yield judge(
        "The Laplacian rule with g above the number of agents has such a function.",
        "exists (section 2.2)",
        "largest projected norm of an update matrix, for up to 10 agents",
        lambda: exact(max(_norms()["laplacian"])),
        below=1,
    )
    yield observe(
        "The fewest agents without such a function",
        "its search went up to 10 (section 2.1)",
        "agents at which a projected norm first reaches 1",
        lambda: exact(next(n for n, x in zip(_SIZES, averaging, strict=True) if x >= 1)),
    )
    yield observe(
        "The spectral norm, if the leader is seen last",
        "names no norm (proposition 1)",
        "that of a star of 9 followers, then a link from one to the leader, 10 times each",
        lambda: exact(products.late_leader(9)),
    )


def _consensus(datasets: Datasets) -> Figure:
    angle = datasets["jadbabaie"]["heading_disagreement"]
    title = "Consensus on switching graphs: the median seed, and the range of all"
    figure, [axes] = draw.panels(1, angle.sizes["model"] + 1, title)
    for panel, (model, of_model) in zip(axes, draw.each(angle, "model"), strict=False):
        for graph, runs in draw.each(of_model, "vars_graph"):
            draw.decay(panel, runs, label=graph.replace("_", " "))
        panel.set(title=model, ylabel="heading disagreement (rad)")
    draw.decay(axes[-1], datasets["jadbabaie_leader"]["leader_error"], color=draw.color(1))
    axes[-1].set(title="with a leader", ylabel="angle to the leader (rad)")
    draw.shared_legend(figure, axes[0])
    return figure


def _limits(datasets: Datasets) -> Figure:
    figure, [[reach, norm, radius]] = draw.panels(1, 3, "Where the guarantees end")
    moving = datasets["jadbabaie_radius"]
    draw.curve(reach, moving["linked_time"].notnull(), "neighbors_radius", label="ever linked")
    draw.curve(reach, _agreed(moving["heading_disagreement"]), "neighbors_radius", label="agree")
    reach.set(xlabel="radius", ylabel="share of runs")
    for name, norms in _norms().items():
        norm.plot(_SIZES, norms, ".-", label=name)
    lower, upper = zip(*_radii(), strict=True)
    radius.fill_between(_SIZES, lower, upper, alpha=0.2, lw=0)
    radius.plot(_SIZES, lower, ".-", color=draw.color(0), label="lower bound")
    radius.plot(_SIZES, upper, ".--", color=draw.color(0), label="upper bound")
    for panel, name in ((norm, "largest projected norm"), (radius, "joint spectral radius")):
        panel.axhline(1, color="gray", linestyle=":")
        panel.set(xlabel="agents", ylabel=name, ylim=(-0.05, 1.2))
    for panel in (reach, norm, radius):
        draw.legend(panel)
    return figure


paper = Paper(
    "Jadbabaie, Lin and Morse (2002): coordination by nearest neighbor rules",
    ("jadbabaie", "jadbabaie_leader", "jadbabaie_radius"),
    ("jadbabaie_gains",),
    _claims,
    {"jadbabaie_consensus": _consensus, "jadbabaie_limits": _limits},
)
