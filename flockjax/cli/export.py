"""`flockjax export`."""

import argparse

from flockjax.analysis.tables import export
from flockjax.store.place import Place


def main(arguments: argparse.Namespace) -> None:
    path = export(arguments.store, arguments.out, overwrite=arguments.overwrite)
    print(f"Exported: {Place.of(path)}")
