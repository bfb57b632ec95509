"""What a fit found, in words."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from flockjax.config.resolved import from_yaml
from flockjax.fitting.estimating.standing import Standing
from flockjax.fitting.judging import controls
from flockjax.fitting.results import closest_control, interacts, is_finished, ranked

_NOTES = {
    Standing.FIXED: "not fitted",
    Standing.LOOSE: "not determined: its uncertainty is as large as its value",
    Standing.TIED: "not determined: another key has the same effect",
    Standing.NO_INFLUENCE: "not determined: it has no influence here",
}
_OTHER_SIZE, _OTHER_PERSISTENCE = 1.25, 0.1


def report(results: xr.Dataset) -> str:
    """The ranking, and for each rule its values, its held-out errors and its free runs."""
    if not is_finished(results):
        return "An unfinished fit. Its command does the rest."
    options, rules = from_yaml(results.attrs["config"])["fit"], ranked(results)
    parts = [_ranking(rules)] * (len(rules) > 1)
    for each in rules:
        lines = _values(each, options["every"]), _held_out(each, options["horizon"]), _motion(each)
        parts += [list(part) for part in lines]
    return "\n\n".join("\n".join(part) for part in parts if part)


def verdict(result: xr.Dataset) -> str:
    """One sentence on whether one rule's interaction is real."""
    if not result["scored"]:
        return "No interaction is claimed: no frames were held out to test it."
    worst = closest_control(result)
    return (
        f"{'Interaction' if interacts(result) else 'No interaction is claimed'}: the rule's error "
        f"is {_interval(worst.values, '.3f')} of that with {worst['predictor'].item()}."
    )


def _ranking(rules: Sequence[xr.Dataset]) -> list[str]:
    if not rules[0]["scored"]:
        return ["The rules are not ranked: no frames were held out."]
    rows = [("rule", "of constant velocity's", "of the best rule's", "interaction")]
    for each in rules:
        behind = each["behind_best"].values
        level = "" if each is rules[0] or behind[1] > 1 else ", no real difference"
        rows.append(
            (
                f"{int(each['rank'])}. {each['rule'].item()}",
                _interval(each["error"].sel(predictor=controls.RULE).values, ".3f"),
                "" if each is rules[0] else _interval(behind, ".3f") + level,
                "yes" if interacts(each) else "not shown",
            )
        )
    return ["Rules by their held-out error, as a share:", *_table(rows)]


def _values(result: xr.Dataset, every: int) -> Iterator[str]:
    steps, shift = int(result["steps"]), result["shift"].values
    yield (
        f"{result['rule'].item()}, from {int(result['fitted']):,} predictions, with "
        f"{_count(steps, 'step')} of dt={float(result['dt']):.6g} in {_count(every, 'frame')}."
    )
    moved = f"; the tracks are moved by ({', '.join(f'{x:.4g}' for x in shift)})" * int(shift.any())
    yield f"The space is {result['space'].item()}{moved}."
    rows = [("key", "value", "95% interval", "uncorrected", "")]
    for name in result["param"].values:
        own = result.sel(param=name)
        if (standing := Standing(int(own["standing"]))) != Standing.ABSENT:
            value, low, high = own["estimate"].values
            ends = f"{low:.4g} to {high:.4g}" if math.isfinite(low) else ""
            has_plain = standing != Standing.FIXED and not own["is_noise"]
            plain = f"{float(own['uncorrected']):.4g}" if has_plain else ""
            rows.append((name, f"{value:.4g}", ends, plain, _NOTES.get(standing, "")))
    yield from _table(rows)
    yield from cautions(result)


def cautions(result: xr.Dataset) -> Iterator[str]:
    """Why one rule's values may be further off than their intervals say."""
    if not result["settled"]:
        yield (
            "Caution: no values make the rule's simulated tracks like these. Those above are the "
            "nearest that were found; do not trust them or their intervals."
        )
    real, simulated = result["residual"].values
    if not real / _OTHER_SIZE <= simulated <= real * _OTHER_SIZE:
        yield (
            f"Caution: the next frame's error is {real:.3g} in the tracks, and {simulated:.3g} "
            "under the rule. Its noises cannot account for that."
        )
    real, simulated = result["persistence"].values
    if abs(real - simulated) > _OTHER_PERSISTENCE and result["residual"].values.all():
        cause = "Smoothed tracks do that, or what the rule leaves out; a larger fit.every helps."
        yield (
            f"Caution: successive errors have a correlation of {real:z.2f} in the tracks, and "
            f"{simulated:z.2f} under the rule. {cause * bool(real > simulated)}".rstrip()
        )


def _held_out(result: xr.Dataset, horizon: int) -> Iterator[str]:
    if result["scored"]:
        time = horizon * float(result["steps"] * result["dt"])
        yield (
            f"Mean error {time:.4g} ahead in time, in {int(result['scored']):,} held-out "
            f"predictions, as a share of constant velocity's {float(result['constant_error']):.4g}:"
        )
        errors = zip(result["predictor"].values[1:], result["error"].values[1:], strict=True)
        yield from _table([(n, _interval(x, ".3f")) for n, x in errors if not np.isnan(x[0])])
    yield verdict(result)
    if interacts(result):
        yield "A response to something that they all see, such as a predator, would look the same."
    if result["contrast"].sel(predictor=controls.HISTORY, statistic="low") > 1:
        yield "An animal's own last three steps predict better than the rule does."


def _motion(result: xr.Dataset) -> Iterator[str]:
    shown = result["motion"].sel(quantile=[0.5, 0.1, 0.9], method="nearest")
    if shown.sel(source="rule").notnull().any():
        yield "Running freely; the median, and the middle 80%:"
        rows = (
            (name, *(_interval(each, ".3g") for each in shown.sel(quantity=name).values))
            for name in shown["quantity"].values
        )
        yield from _table([("", "tracks", "rule"), *rows])
    if diverged := int(result["diverged"]):
        yield f"Caution: {_count(diverged, 'free run')} diverged."


def _interval(values: np.ndarray, style: str) -> str:
    value, low, high = values
    if not math.isfinite(value):
        return "none" if math.isnan(value) else "diverged"
    return f"{value:{style}}" + f" ({low:{style}} to {high:{style}})" * math.isfinite(low)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [f"  {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in rows]
