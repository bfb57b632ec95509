"""A paper as `flockjax reproduce` sees it, and the texts of its report."""

import collections
import dataclasses
import json
import math
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence

import xarray as xr
from matplotlib.figure import Figure

from flockjax_papers._claims import Claim

Datasets = Mapping[str, xr.Dataset]

_LEGEND = (
    "Brackets are 95% confidence intervals over seeds. A claim holds if the interval meets the "
    "criterion, fails if it excludes it, and is otherwise undecided. A claim about many cells of "
    "a sweep shows the worst, with intervals that are valid for all of them at once."
)


@dataclasses.dataclass(frozen=True)
class Paper:
    """Experiments by name, and what is made of their datasets."""

    title: str
    experiments: Sequence[str]
    claims: Callable[[Datasets], Iterable[Claim]]
    figures: Callable[[Datasets], Mapping[str, Figure]]
    appendix: Callable[[Datasets], str] | None = None

    def report(self, datasets: Datasets, command: str) -> dict[str, str]:
        """The table of claims for a terminal, for a reader and for a program."""
        claims = list(self.claims(datasets))
        seeds = datasets[self.experiments[0]].sizes["seed"]
        verdicts = collections.Counter(claim.verdict for claim in claims)
        tally = ", ".join(f"{verdict} {count}" for verdict, count in sorted(verdicts.items()))
        rows = [
            [c.claim, c.paper, f"{c.measure}: {c.criterion}", _ours(c), f"**{c.verdict}**", c.note]
            for c in claims
        ]
        page = [
            f"# {self.title}",
            f"`{command}`, with {seeds:,} seeds. {_LEGEND}",
            table(["claim", "paper", "criterion", "ours", "verdict", "note"], rows),
            *([self.appendix(datasets)] if self.appendix else []),
        ]
        records = [
            {
                key: None if isinstance(value, float) and not math.isfinite(value) else value
                for key, value in dataclasses.asdict(claim).items()
            }
            for claim in claims
        ]
        return {
            "claims.txt": "\n".join([self.title, *map(_plain, claims), f"Verdicts: {tally}.\n"]),
            "claims.md": "\n\n".join(page) + "\n",
            "claims.json": json.dumps(
                {"command": command, "seeds": seeds, "claims": records}, indent=1
            ),
        }


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A Markdown table."""
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def _ours(claim: Claim) -> str:
    if math.isnan(claim.ours):
        return "no value"
    if claim.low == claim.high:
        return f"{claim.ours:.5g}"
    if math.isinf(claim.high):
        return f"{claim.ours:.4g} [too few runs]"
    return f"{claim.ours:.4g} [{claim.low:.4g}, {claim.high:.4g}]"


def _plain(claim: Claim) -> str:
    lines = [
        f"{claim.claim} Paper: {claim.paper}.",
        f"Ours: {_ours(claim)} for {claim.measure}; needs {claim.criterion}.",
        *([f"({claim.note})"] if claim.note else []),
    ]
    wrapped = (part for line in lines for part in textwrap.wrap(line, 86))
    return f"  {claim.verdict:<12}" + f"\n{'':14}".join(wrapped)
