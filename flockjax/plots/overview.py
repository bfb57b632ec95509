"""`fj.plot`: the figure that suits a dataset."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from flockjax.analysis.species import by_species
from flockjax.analysis.statistics import metric_names, swept_dims
from flockjax.core.declaring.fields import Field
from flockjax.ensemble.dimensions import curve_dims, search_kind
from flockjax.ensemble.selection import Source, as_dataset, select, with_runs
from flockjax.errors import InputError
from flockjax.plots.arrangement import MOST_COLUMNS, arrange
from flockjax.plots.caption import caption
from flockjax.plots.choice import views
from flockjax.plots.coloring import coloring_of, entry_of
from flockjax.plots.comparison.figure import compare
from flockjax.plots.comparison.stores import Sources, listed
from flockjax.plots.drawing import Tile, annotate, draw
from flockjax.plots.lines import lines_of, reduced
from flockjax.plots.metrics import metrics_to_show
from flockjax.plots.motion import motion_of
from flockjax.plots.scene import Scene
from flockjax.plots.style import value_label


def plot(
    source: Source | Sources,
    metric: str | Sequence[str] | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    x: str | None = None,
    y: str | None = None,
    burn_in: float | None = None,
    color: str | None = None,
    cyclic: bool | None = None,
) -> Figure:
    """Draw a dataset: curves over time, a metric against a key, a heat map, or panels of those.

    - Bands are Student's t intervals of the mean over seeds. Pending and diverged runs, and those
      with no value, are left out and counted in the caption. A point that stands for fewer seeds is
      hollow, or crossed on a map; one with no value is a gap, or gray.
    - Names in a sweep get a curve each, or beyond 8 a point each. A second key gets a line per
      value if it has up to 4, and else a heat map. A Sobol sample is drawn as points, and a metric
      of the whole run without a sweep as a histogram. Each species' metric gets a panel.
    - A curve is drawn along its own dimension. `at` picks one of its points, `x` gives a line for
      each, and `x` or `y` may name that dimension, in full or short.
    - If a ramp changes during the run, records are drawn at the first such ramp's value: solid
      where it rises, dashed where it falls and dotted where it is held.
    - An axis is logarithmic if the key's values were spaced that way, if the largest mean is over
      300 times the median, or if a curve spans decades. The caption says if that hides zeros.
      Colors are Okabe and Ito's and viridis, both readable with color blindness.
    - A figure holds 12 panels, 8 lines in each, 4,096 points on a line, 256 cells along a map and
      1,000 records. Beyond that it takes evenly spread values, and says so. Seeds are read in
      slabs.
    - Up to 8 studies are drawn together, each with its own values, seeds and times, and with the
      metrics that all have. A key that is fixed in one counts as a sweep of one value, heat maps
      share a color scale, and a ramp that only some have needs `x`. That takes no `color`, tuning
      or fit.

    Several stores are labeled by up to three keys that differ, or as many as tell them apart, or
    else by their names. Naming a curve's dimension leaves out the metrics that lack it. Beside a
    ramp, a metric of the whole run keeps its usual figure, and a plain number in the sweep counts
    as held.

    Args:
        source: A dataset from `fj.run`, `fj.tune` or `fj.fit`, or a store. A list of several draws
            them together, labeled by the keys in which they differ; a mapping gives the labels.
        metric: One name or several; by default as many as fit.
        at: Values at which to hold swept keys, `seed` or a curve, such as `{"agents": 400}`.
        x: A swept key, a ramped key or `"time"` for the horizontal axis; by default the shape
            decides.
        y: A second swept key, or the dimension of a curve, for a heat map.
        burn_in: Show each run's average from this time on, and not its last value. Against a
            ramp, leave out the records before it.
        color: Draw the last state of one run instead, colored as by `fj.animate`.
        cyclic: Whether that color is of an angle; by default its name decides.
    """
    sources, labels = listed(source)
    if len(sources) > 1:
        if color is not None or cyclic is not None:
            raise InputError("color draws the agents of one run. Give one store, or leave it out.")
        return compare(sources, labels, metric, at, x, y, burn_in)
    dataset = as_dataset(sources[0])
    if kind := search_kind(dataset):
        if at or any(option is not None for option in (metric, x, y, burn_in, color, cyclic)):
            raise InputError(f"A {kind} store has one figure, which takes no options.")
        from flockjax.plots.fitting import plot_fit
        from flockjax.plots.tuning import plot_tuning

        return plot_fit(dataset) if kind == "fit" else plot_tuning(dataset)
    if color is not None or cyclic is not None:
        if any(option is not None for option in (metric, x, y, burn_in)):
            raise InputError(
                "color draws the agents of one run. Leave out metric, x, y and burn_in."
            )
        motion = motion_of(dataset, at, None, (0, None), 1, entry_of(color, cyclic))
        scene = Scene(motion, 0, coloring_of(motion, color, cyclic))
        scene.show(0)
        return scene.figure
    dataset = with_runs(dataset)
    along = [dim for name in metric_names(dataset) for dim in curve_dims(dataset, name)]
    dataset = select(dataset, at, along)
    names = metrics_to_show(dataset, metric, at, x, y, burn_in)
    if burn_in is not None:
        burn_in = Field(kind=float, min=0).check("burn_in", burn_in)
    chosen = {name: views(dataset, name, x, y, burn_in) for name in names}
    shown, columns, omissions = arrange(dataset, chosen, all_wanted=metric is not None)
    split = len(by_species(dataset, names[0])) + 1
    if metric is None and len(shown) == len(names) and 1 < split <= MOST_COLUMNS:
        columns = split  # A metric and its species' in a row.

    drawn = [(panel, reduced(panel, burn_in)) for panel in shown]
    tiles = [
        Tile(
            panel.metric,
            "\n".join(value_label(panel.data[dim]) for dim in panel.view.facets),
            lines_of(panel, bands, burn_in),
        )
        for panel, bands in drawn
    ]
    figure, hidden = draw(tiles, columns)
    fixed = [value_label(dataset[dim]) for dim in swept_dims(dataset) if dataset.sizes[dim] == 1]
    annotate(figure, fixed, [caption(dataset, drawn, burn_in, [*omissions, *hidden])])
    return figure
