"""Jadbabaie, Lin and Morse (2002): consensus under nearest neighbor rules."""

from collections.abc import Iterator

import xarray as xr
from matplotlib.figure import Figure

from flockjax_papers import _figures as draw
from flockjax_papers import _lyapunov as lyapunov
from flockjax_papers._claims import NEARLY_ALL, Claim, judge
from flockjax_papers._intervals import exact, share
from flockjax_papers._paper import Datasets, Paper
from flockjax_papers._runs import ends, last, pick

_AGREED = 0.001
_AGREE = f"share of runs that agree to {_AGREED} rad"
_SIZES = range(2, 11)


def _agreed(runs: xr.DataArray) -> xr.DataArray:
    return last(runs) < _AGREED


def _not_apart(runs: xr.DataArray) -> xr.DataArray:
    """As `_agreed`, for claims of disagreement: a run that diverged must not count for them."""
    return ~(last(runs) >= _AGREED)


def _norms() -> dict[str, list[float]]:
    rules = {"heading_average": lyapunov.averaging, "laplacian": lyapunov.laplacian}
    return {
        name: [lyapunov.largest_norm(rule(lyapunov.examined(agents))) for agents in _SIZES]
        for name, rule in rules.items()
    }


def _claims(datasets: Datasets) -> Iterator[Claim]:
    angle = datasets["jadbabaie"]["heading_disagreement"]
    for model in angle["model"].values:
        yield from _graph_claims(pick(angle, model=model), model)
    yield judge(
        "Followers that are jointly linked to a leader take its heading.",
        "always (theorem 4)",
        f"share of runs within {_AGREED} rad of the leader",
        lambda: share(_agreed(datasets["jadbabaie_leader"]["leader_error"])),
        above=NEARLY_ALL,
    )
    by_radius = datasets["jadbabaie_radius"]["heading_disagreement"]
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
    norms = _norms()
    yield judge(
        "The averaging rule has no common quadratic Lyapunov function for 10 agents.",
        "none (section 2.1)",
        "largest projected norm of an update matrix",
        lambda: exact(norms["heading_average"][-1]),
        above=1,
    )
    yield judge(
        "It takes as many as 10 agents to lose that function.",
        "10 (section 2.1)",
        "fewest agents with a projected norm of 1 or more",
        lambda: exact(
            next(n for n, x in zip(_SIZES, norms["heading_average"], strict=True) if x >= 1)
        ),
        above=9,
    )
    yield judge(
        "The Laplacian rule with g above the number of agents has one.",
        "exists (section 2.2)",
        "largest projected norm of an update matrix, for up to 10 agents",
        lambda: exact(max(norms["laplacian"])),
        below=1,
    )


def _graph_claims(angle: xr.DataArray, model: str) -> Iterator[Claim]:
    yield judge(
        f"Headings agree if the graph is always connected ({model}).",
        "always (theorem 1)",
        _AGREE,
        lambda: share(_agreed(pick(angle, vars_graph="connected"))),
        above=NEARLY_ALL,
    )
    yield judge(
        f"Headings agree if the graphs are only jointly connected ({model}).",
        "always (theorem 2)",
        _AGREE,
        lambda: share(_agreed(pick(angle, vars_graph="jointly_connected"))),
        above=NEARLY_ALL,
    )
    yield judge(
        f"Headings do not agree if one agent stays cut off ({model}).",
        "never (section 2)",
        _AGREE,
        lambda: share(_not_apart(pick(angle, vars_graph="cut_off"))),
        below=1 - NEARLY_ALL,
    )


def _consensus(datasets: Datasets) -> Figure:
    angle = datasets["jadbabaie"]["heading_disagreement"]
    title = "Consensus on switching graphs: the median seed, and the range of all"
    figure, [axes] = draw.panels(1, angle.sizes["model"] + 1, title)
    for panel, (model, of_model) in zip(axes, draw.each(angle, "model"), strict=False):
        for graph, runs in draw.each(of_model, "vars_graph"):
            draw.decay(panel, runs, label=graph)
        panel.set(title=model, ylabel="heading disagreement (rad)")
    draw.legend(axes[0])
    draw.decay(axes[-1], datasets["jadbabaie_leader"]["leader_error"], color="C1")
    axes[-1].set(title="with a leader", ylabel="angle to the leader (rad)")
    return figure


def _limits(datasets: Datasets) -> Figure:
    figure, [[reach, norm]] = draw.panels(1, 2, "Where the guarantees end")
    moving = datasets["jadbabaie_radius"]
    draw.curve(reach, moving["linked_time"].notnull(), "neighbors_radius", label="ever linked")
    draw.curve(reach, _agreed(moving["heading_disagreement"]), "neighbors_radius", label="agree")
    reach.set(ylabel="share of runs")
    for name, norms in _norms().items():
        norm.plot(_SIZES, norms, ".-", label=name)
    norm.axhline(1, color="gray", linestyle=":")
    norm.set(xlabel="agents", ylabel="largest projected norm", ylim=(0.4, 1.2))
    draw.legend(reach)
    draw.legend(norm)
    return figure


def _figures(datasets: Datasets) -> dict[str, Figure]:
    return {"jadbabaie_consensus": _consensus(datasets), "jadbabaie_limits": _limits(datasets)}


paper = Paper(
    "Jadbabaie, Lin and Morse (2002): coordination by nearest neighbor rules",
    ("jadbabaie", "jadbabaie_leader", "jadbabaie_radius"),
    _claims,
    _figures,
)
