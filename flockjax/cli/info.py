"""`flockjax info`."""

import argparse
import json

import xarray as xr

from flockjax.cli import summary
from flockjax.config.resolved import from_yaml
from flockjax.core.experiment import CHOICES
from flockjax.store.reading import open_store
from flockjax.tuning.report import report

_MOST_VALUES = 6


def main(arguments: argparse.Namespace) -> None:
    dataset = open_store(arguments.store)
    if arguments.config:
        print(dataset.attrs["config"], end="")
        return
    config, versions = from_yaml(dataset.attrs["config"]), json.loads(dataset.attrs["versions"])
    chosen = {group: config.get(group, {}).get("name") for group in CHOICES}
    print(f"{arguments.store}: flockjax format {dataset.attrs['flockjax_format']}")
    print("Setup:     " + " ".join(f"{group}={name}" for group, name in chosen.items() if name))
    print(f"Device:    {dataset.attrs['device']}")
    print("Versions:  " + ", ".join(f"{name} {number}" for name, number in versions.items()))
    if "status" in dataset:
        print(f"Runs:      {summary.of_status(dataset)}")
    print("Dimensions:")
    for dim in dict.fromkeys(dim for values in dataset.values() for dim in values.dims):
        print(f"  {dim} ({dataset.sizes[dim]:,}): {_some(dataset[dim])}")
    print("Variables:")
    for name, values in dataset.items():
        units = values.attrs.get("units", "1")
        print(f"  {name} ({', '.join(map(str, values.dims))})" + f" in {units}" * (units != "1"))
    if "status" in dataset:
        print("\n".join(summary.of_metrics(dataset)))
    else:
        print(report(dataset))


def _some(coordinate: xr.DataArray) -> str:
    values = coordinate.values
    shown = values if len(values) <= _MOST_VALUES else [*values[:3], "...", values[-1]]
    return ", ".join(map(summary.label, shown))
