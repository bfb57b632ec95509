"""A paper as `flockjax reproduce` sees it, and the texts of its report."""

import collections
import contextlib
import dataclasses
import json
import math
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from flockjax_papers._claims import SEEDS_FOR_ALL, Claim
from flockjax_papers._runs import Datasets, NotRun

_ALWAYS = f"Fewer than {SEEDS_FOR_ALL} seeds cannot show that something always happens."
_LEGEND = (
    "Brackets are 95% confidence intervals over seeds. A claim holds if the interval meets the "
    "criterion, fails if it excludes it, and is otherwise undecided. A claim about many cells of "
    "a sweep shows the worst, with intervals that are valid for all of them at once. "
    f"{_ALWAYS}"
)
_BEYOND = "Beyond the paper"
_NO_VERDICT = "These tests are ours, and pass no verdict on the authors."


@dataclasses.dataclass(frozen=True)
class Paper:
    """Experiments by name, and what is made of their datasets.

    The `optional` ones serve one claim or one reading, and are left out if overrides forbid them.
    """

    title: str
    required: Sequence[str]
    optional: Sequence[str]
    claims: Callable[[Datasets], Iterable[Claim]]
    drawings: Mapping[str, Callable[[Datasets], Figure]]
    appendix: Callable[[Datasets], str] | None = None

    @property
    def experiments(self) -> Sequence[str]:
        return (*self.required, *self.optional)

    def figures(self, datasets: Mapping[str, xr.Dataset]) -> dict[str, Figure]:
        """Those whose runs were made."""
        found = {}
        for name, draw in self.drawings.items():
            with contextlib.suppress(NotRun):
                found[name] = draw(Datasets(datasets))
        return found

    def report(self, datasets: Mapping[str, xr.Dataset], command: str) -> dict[str, str]:
        """The tables for a terminal, for a reader and for a program."""
        rows = list(self.claims(Datasets(datasets)))
        claims, beyond = (
            [x for x in rows if (x.verdict is None) == ours] for ours in (False, True)
        )
        seeds = datasets[self.required[0]].sizes["seed"]
        judged = [
            [
                c.claim,
                c.reading,
                c.paper,
                f"{c.measure}: {c.criterion}",
                _ours(c),
                f"**{c.verdict}**",
                c.note,
            ]
            for c in claims
        ]
        observed = [[c.claim, c.paper, c.measure, _ours(c), c.note] for c in beyond]
        page = [
            f"# {self.title}",
            f"`{command}`, with {seeds:,} seeds. {_LEGEND}",
            table(["claim", "reading", "paper", "criterion", "ours", "verdict", "note"], judged),
            tally(claims),
            f"## {_BEYOND}\n\n{_NO_VERDICT}",
            table(["test", "paper", "measure", "ours", "note"], observed),
            *([self.appendix(Datasets(datasets))] if self.appendix else []),
        ]
        lines = [self.title, *map(_plain, claims), tally(claims)]
        lines += [*[_ALWAYS] * (seeds < SEEDS_FOR_ALL), "", f"{_BEYOND}. {_NO_VERDICT}"]
        records = {"claims": list(map(_record, claims)), "beyond": list(map(_record, beyond))}
        return {
            "claims.txt": "\n".join([*lines, *map(_plain, beyond), ""]),
            "claims.md": "\n\n".join(page) + "\n",
            "claims.json": json.dumps({"command": command, "seeds": seeds, **records}, indent=1),
        }


def tally(claims: Iterable[Claim]) -> str:
    """Each claim counts once, however many readings it has."""
    verdicts = collections.defaultdict(set)
    for each in claims:
        verdicts[each.claim].add(each.verdict)
    tested = (found - {"not tested"} or found for found in verdicts.values())
    counts = collections.Counter(
        x.pop() if len(x) == 1 else "depends on the reading" for x in tested
    )
    return f"Verdicts: {', '.join(sorted(f'{verdict} {n}' for verdict, n in counts.items()))}."


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A Markdown table."""
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def _record(claim: Claim) -> dict[str, Any]:
    return {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in dataclasses.asdict(claim).items()
    }


def _ours(claim: Claim) -> str:
    if math.isnan(claim.ours):
        return "no value"
    if claim.low == claim.high:
        return f"{claim.ours:.5g}"
    if math.isinf(claim.high):
        return f"{claim.ours:.4g} [too few runs]"
    return f"{claim.ours:.4g} [{claim.low:.4g}, {claim.high:.4g}]"


def _plain(claim: Claim) -> str:
    needs = f"; needs {claim.criterion}" if claim.criterion else ""
    lines = [
        f"{claim.claim.removesuffix('.')}. Paper: {claim.paper}.",
        *([f"Reading: {claim.reading}."] if claim.reading else []),
        f"Ours: {_ours(claim)} for {claim.measure}{needs}.",
        *([f"({claim.note})"] if claim.note else []),
    ]
    wrapped = (part for line in lines for part in textwrap.wrap(line, 86))
    return f"  {claim.verdict or '-':<12}" + f"\n{'':14}".join(wrapped)
