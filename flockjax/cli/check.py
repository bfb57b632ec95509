"""`flockjax check`."""

import argparse

from flockjax.errors import RunError
from flockjax.testing.report import findings, subjects


def main(arguments: argparse.Namespace) -> None:
    failed = 0
    for subject in [each for name in arguments.names for each in subjects(name)]:
        print(f"{subject.group} {subject.name}:")
        for finding in findings(subject):
            print(finding, flush=True)
            failed += finding.verdict == "FAILED"
    if failed:
        raise RunError(f"{failed} check{'s' * (failed > 1)} failed.")
