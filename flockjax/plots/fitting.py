"""The figure of a fit: held-out errors, the best rule's values, and its free runs."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flockjax.errors import InputError
from flockjax.fitting.estimating.standing import Standing
from flockjax.fitting.judging import controls
from flockjax.fitting.results import interacts, is_finished, ranked
from flockjax.plots.style import COLORS, Sheet, literal

_RULE, _PLAIN, _OTHER = COLORS[0], COLORS[1], "0.35"
_UNITS = {"speed": " (length/time)", "nearest distance": " (length)"}
_WIDEST, _LONG_TAIL = 3.0, 10.0


def plot_fit(results: xr.Dataset) -> Figure:
    """The results of a finished fit."""
    if not is_finished(results):
        raise InputError("This fit is unfinished. Its command does the rest.")
    rules = ranked(results)
    rows = max(int((rules[0]["standing"] > Standing.FIXED).sum()), 6 + len(rules))
    height = 1.3 + 0.24 * rows
    figure = Sheet(figsize=(11, height + 2.9), layout="constrained")
    grid = figure.add_gridspec(2, height_ratios=[height, 2.9])
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    errors, values = above.subplots(1, 2)
    _errors(errors, rules)
    _values(values, rules[0])
    panels = below.subplots(1, results.sizes["quantity"], sharey=True)
    for axes, name in zip(panels, results["quantity"].values, strict=True):
        _motion(axes, rules[0]["motion"].sel(quantity=name))
        axes.set_xlabel(name + _UNITS.get(name, ""))
    panels[0].set_ylabel("share below")
    panels[0].legend(frameon=False, loc="best")
    for axes in (errors, values, *panels):
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _errors(axes: Axes, rules: list[xr.Dataset]) -> None:
    best = rules[0]
    if not best["scored"]:
        axes.set_axis_off()
        axes.text(0.5, 0.5, "no frames were held out", ha="center", transform=axes.transAxes)
        return
    rows = [
        (name, error, _RULE if name in (controls.RULE, controls.CORRECTED) else _OTHER)
        for name, error in zip(best["predictor"].values[1:], best["error"].values[1:], strict=True)
    ]
    rows += [
        (each["rule"].item(), each["error"].sel(predictor=controls.RULE).values, COLORS[2])
        for each in rules[1:]
    ]
    rows = [row for row in rows if np.isfinite(row[1][0])]
    for place, (_, (value, low, high), color) in enumerate(rows):
        axes.plot([low, high], [place, place], color=color, linewidth=1.2)
        axes.plot(value, place, "o", color=color, markersize=4)
    _rows(axes, [name for name, *_ in rows])
    axes.set_xlabel("held-out error over constant velocity's, 95% interval")
    claim = "interaction shown" if interacts(best) else "no interaction shown"
    axes.set_title(literal(f"{best['rule'].item()}: {claim}"), fontsize="medium")


def _values(axes: Axes, result: xr.Dataset) -> None:
    """Each interval as a share of its value, since the keys have units of their own."""
    fitted = result.sel(param=result["standing"] > Standing.FIXED)
    labels = []
    for place in range(fitted.sizes["param"]):
        own = fitted.isel(param=place)
        value, *ends = own["estimate"].values
        doubt = " (not determined)" * bool(own["standing"] > Standing.DETERMINED)
        labels.append(f"{own['param'].item()} = {value:.4g}{doubt}")
        if value and np.isfinite(ends).all():
            shares = np.clip(np.array(ends) / value, 1 - _WIDEST, 1 + _WIDEST)
            axes.plot(shares, [place, place], color=_RULE, linewidth=3, label="95% interval")
            plain = float(own["uncorrected"]) / value
            if not own["is_noise"] and abs(plain - 1) < _WIDEST:
                axes.plot(plain, place, "x", color=_PLAIN, markersize=5, label="uncorrected")
    _rows(axes, labels)
    axes.set_xlabel("share of the corrected value")
    entries = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    if entries:
        where: dict[str, Any] = {
            "loc": "lower center",
            "bbox_to_anchor": (0.5, 1),
            "borderaxespad": 0,
        }
        axes.legend(entries.values(), entries, ncols=2, frameon=False, **where)


def _rows(axes: Axes, labels: list[str]) -> None:
    axes.axvline(1, color="0.75", linewidth=1, zorder=0)
    axes.set_yticks(range(len(labels)), list(map(literal, labels)))
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)


def _motion(axes: Axes, quantiles: xr.DataArray) -> None:
    styles = {"tracks": ("tracks", _OTHER, "-"), "rule": ("the rule, running freely", _RULE, "--")}
    for source, (label, color, style) in styles.items():
        values = quantiles.sel(source=source)
        axes.plot(values, values["quantile"], style, color=color, label=label)
    axes.set_ylim(0, 1)
    if quantiles.max() > _LONG_TAIL * quantiles.median() and quantiles.min() > 0:
        axes.set_xscale("log")
