"""The figures for Moshtagh, Jadbabaie and Daniilidis."""

import contextlib

from matplotlib.figure import Figure

from flockjax_papers import _figures as draw
from flockjax_papers._runs import Datasets, NotRun, lowest, pick

_RATE, _SPREAD = "leaders_turn_rate", "start_heading_spread"


def angles(datasets: Datasets) -> Figure:
    figure, [[free, dwell, led]] = draw.panels(1, 3, "The median seed, and the range of all")
    leaderless = datasets["moshtagh"]["heading_disagreement"]
    for _, of_dim in draw.each(leaderless, "space_dim"):
        for model, runs in draw.each(of_dim, "model"):
            draw.decay(free, runs, label=f"{model}, {runs['space_dim'].item()}D")
    with contextlib.suppress(NotRun):
        printed = pick(datasets["moshtagh_printed"]["heading_disagreement"], model_law="printed")
        printed = printed.sel(time=slice(None, leaderless["time"].values[-1]))
        draw.decay(free, printed, label="eq. 9, last flow", color="black")
    switching = datasets["moshtagh_switching"]["heading_disagreement"]
    for hold, runs in draw.each(switching, "neighbors_hold"):
        draw.decay(dwell, runs, label=hold.removeprefix("neighbors."))
    for rate, runs in draw.each(
        lowest(datasets["moshtagh_leader"]["leader_error"], _SPREAD), _RATE
    ):
        draw.decay(led, runs, label=rate.removeprefix("leaders."))
    free.set(title="leaderless", ylabel="heading disagreement (rad)")
    dwell.set(title="switching graphs", ylabel="heading disagreement (rad)")
    led.set(title="with a leader", ylabel="angle to the leader (rad)")
    for panel in (free, dwell, led):
        draw.legend(panel)
    return figure


def paths(datasets: Datasets) -> Figure:
    free = datasets["moshtagh"]["position"]
    led = lowest(datasets["moshtagh_leader"]["position"], _SPREAD)
    shown = [
        (f"leaderless, {each['space_dim'].item()}D", each, False)
        for _, each in draw.each(free.isel(model=0), "space_dim")
    ]
    rates = led.isel({_RATE: sorted({0, led.sizes[_RATE] // 2})})
    shown += [(rate, each, True) for rate, each in draw.each(rates, _RATE)]
    heading = "Paths of the first seed, ending in a dot (black: the leader)"
    figure, [axes] = draw.panels(1, len(shown), heading)
    for number, (title, position, has_leader) in enumerate(shown):
        ways = position.isel(replica=0).dropna("axis", how="all").transpose("agent", "axis", "time")
        panel = axes[number]
        if ways.sizes["axis"] == 3:
            panel.remove()
            panel = figure.add_subplot(1, len(shown), number + 1, projection="3d")
            panel.locator_params(nbins=3)
            panel.set_box_aspect(None, zoom=0.75)
            panel.set_zlabel("z")
        else:
            panel.set_aspect("equal", adjustable="datalim")
        for agent, way in enumerate(ways.values):
            leads = has_leader and agent == 0
            style = {"color": "black" if leads else draw.color(0), "zorder": 2 + leads}
            panel.plot(*way, linewidth=0.8, marker=".", markevery=[-1], **style)
        panel.set(xlabel="x", ylabel="y")
        panel.set_title(title, size=10)
    return figure
