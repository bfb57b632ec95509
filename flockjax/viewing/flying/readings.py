"""The metrics of a run, as the page lists them."""

from flockjax.core.stepping.experiment import Experiment
from flockjax.core.stepping.recording import recorded
from flockjax.viewing.serving.wire import Message


def labeled(name: str, units: str) -> str:
    """A name with its units, if it has any."""
    return name if units in ("", "1") else f"{name} ({units})"


def gauges_of(experiment: Experiment) -> list[Message]:
    """Each metric's name and label, and what it lies `along` if it is a curve."""
    gauges = []
    for name, each in recorded(experiment).items():
        if each.per != "agent":
            curve = next(iter(each.dims.values()), None)
            along = curve and {"label": labeled(curve.name, curve.units), "values": curve.values}
            label = labeled(each.long_name, each.units) + ", so far" * (each.per == "run")
            gauges.append({"name": name, "label": label, "along": along})
    return gauges
