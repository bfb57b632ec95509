"""`flockjax info`."""

import argparse
from pathlib import Path

import xarray as xr

from flockjax.analysis.ramps import ramps_of
from flockjax.cli.shared import summary
from flockjax.cli.shared.tracks import description
from flockjax.config.reopening import with_formulas
from flockjax.config.resolved import from_yaml, to_yaml
from flockjax.config.settings import flatten
from flockjax.config.tracks.sources import SUFFIX
from flockjax.core.stepping.experiment import is_choice
from flockjax.ensemble.dimensions import search_kind
from flockjax.ensemble.selection import zipped
from flockjax.errors import InputError
from flockjax.fitting import report as fitting
from flockjax.store import origins
from flockjax.store.layout import FORMULAS
from flockjax.store.place import PRIVATE, ROOT, Place
from flockjax.store.reading import open_store, refuse_damage
from flockjax.tuning.report import report

_MOST_VALUES = 6


def main(arguments: argparse.Namespace) -> None:
    if arguments.more or _holds_tracks(arguments.store):
        if arguments.config:
            raise InputError("--config goes with a store, and nothing else.")
        return print(description([arguments.store, *arguments.more]))
    dataset = open_store(arguments.store)
    if arguments.config:
        text = dataset.attrs["config"]
        if FORMULAS in dataset.attrs:
            text = to_yaml(with_formulas(from_yaml(text), from_yaml(dataset.attrs[FORMULAS])))
        print(text, end="")
        return
    refuse_damage(Place.of(arguments.store))
    config = from_yaml(dataset.attrs["config"]) | {"sweep": None}
    names = {key.removesuffix(".name"): name for key, name in flatten(config).items()}
    chosen = {key: name for key, name in names.items() if is_choice(key)}
    print(f"{arguments.store}: flockjax format {dataset.attrs['flockjax_format']}")
    print("Setup:     " + " ".join(f"{group}={name}" for group, name in chosen.items() if name))
    found = origins.origins_of(dataset.attrs)
    for origin in found:
        if len(found) > 1:
            print(f"Made:      {_runs(dataset, origin)}")
        print(f"Device:    {origin['device']}")
        print(f"Backend:   {origin['backend']}")
        print("Versions:  " + ", ".join(" ".join(each) for each in origin["versions"].items()))
    if "status" in dataset:
        print(f"Runs:      {summary.of_status(dataset)}")
    print("Dimensions:")
    for dim in dict.fromkeys(dim for values in dataset.values() for dim in values.dims):
        print(f"  {dim} ({dataset.sizes[dim]:,}): {_some(dataset[dim])}")
        for each in zipped(dataset[dim]):
            print(f"    {each.name}: {_some(each)}")
    if ramps := ramps_of(dataset):
        print("Ramps:")
    for key, values in ramps.items():
        ends = " and ".join(summary.label(float(end)) for end in (values.min(), values.max()))
        print(f"  {key}: between {ends}, in {values.name} ({', '.join(map(str, values.dims))})")
    print("Variables:")
    for name, values in dataset.items():
        units = values.attrs.get("units", "1")
        print(f"  {name} ({', '.join(map(str, values.dims))})" + f" in {units}" * (units != "1"))
    if "status" in dataset:
        print("\n".join(summary.of_metrics(dataset)))
    else:
        print((fitting.report if search_kind(dataset) == "fit" else report)(dataset))


def _holds_tracks(name: str) -> bool:
    """A file, a pattern, or a folder with tables or arrays and no sign of a store."""
    path = Path(name).expanduser()
    if "://" in name or not name.strip():
        return False
    if not path.is_dir():
        return path.is_file() or bool(SUFFIX.search(name)) or "*" in name
    names = {each.name for each in path.iterdir()}
    return not names & {ROOT, PRIVATE, "status"} and any(map(SUFFIX.search, names))


def _runs(dataset: xr.Dataset, origin: origins.Origin) -> str:
    """What an origin made: its count, and the ends of its first box."""
    if (count := origins.count(origin)) is None:
        return "all others"
    if not count:
        return "none that are left"
    first, *more = origin["runs"]
    ends = {
        dim: dataset[dim].values[[a, min(b, dataset.sizes[dim]) - 1]]
        for dim, (a, b) in first.items()
    }
    where = ", ".join(f"{dim} {' to '.join(map(summary.label, x))}" for dim, x in ends.items())
    unchecked = "; no record of their rules" * (origin["rules"] is None)
    return f"{count:,} ({where}{', and more in the attribute origins' * bool(more)}){unchecked}"


def _some(coordinate: xr.DataArray) -> str:
    values = coordinate.values
    shown = values if len(values) <= _MOST_VALUES else [*values[:3], "...", values[-1]]
    return ", ".join(map(summary.label, shown))
