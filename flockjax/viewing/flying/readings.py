"""The metrics of a run, as the page lists them."""

from flockjax.core.stepping.experiment import Experiment
from flockjax.core.stepping.recording import recorded
from flockjax.plots.style import with_units
from flockjax.viewing.serving.wire import Message


def gauges_of(experiment: Experiment) -> list[Message]:
    """Each metric's name and label, and what it lies `along` if it is a curve."""
    gauges = []
    for name, each in recorded(experiment).items():
        if each.per != "agent":
            curve = next(iter(each.dims.values()), None)
            along = curve and {"label": with_units(curve.name, curve.units), "values": curve.values}
            label = with_units(each.long_name, each.units) + ", so far" * (each.per == "run")
            gauges.append({"name": name, "label": label, "along": along})
    return gauges
