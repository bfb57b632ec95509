"""The experiment file of an answer, which `flockjax run` can run without the store."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from flockjax.config.arrays import digest, is_digest, pack
from flockjax.config.resolved import resolved_config
from flockjax.config.seeds import describe_seeds
from flockjax.config.settings import arrays_of, flatten, nest
from flockjax.config.starts.file import File
from flockjax.config.study import Study
from flockjax.core.declaring.array_fields import holds_arrays, spelled
from flockjax.tuning.problem.keys import is_softness

Keep = Callable[[str, bytes], str]
"""Saves content beside the file, under a name with that ending. It gives the name."""


def runnable_config(
    study: Study, values: Mapping[str, Any], seeds: Sequence[int], keep: Keep, hard: bool = False
) -> dict[str, Any]:
    """The config that runs a study with `values` for some keys; if `hard`, without soft edges.

    Arrays that are too large to spell out go to files.
    """
    experiments = [case.experiment for case in study.cases]
    contents, tuned = arrays_of(experiments), {key: spelled(x) for key, x in values.items()}
    for key in (key for key in tuned if holds_arrays(tuned[key])):
        tuned[key] = digest(values[key])
        contents[tuned[key]] = pack(values[key])
    read_from_files = {
        f"{prefix}.{name}"
        for experiment in experiments
        for prefix, part in experiment.parts().items()
        for name, field in part.fields.items()
        if field.tunable and not isinstance(part, File)  # That reads its own file again.
    }

    def filed(key: str, value: Any) -> Any:
        if not (is_digest(value) and key in read_from_files):
            return value
        content = contents[value]
        # With the digest in its name, another tuning's file is never taken for this one.
        ending = f".{key}.{value[-8:]}.{'npz' if content.startswith(b'PK') else 'npy'}"
        return keep(ending, content)

    def ready(settings: Mapping[str, Any]) -> dict[str, Any]:
        return {
            key: filed(key, x) for key, x in settings.items() if not (hard and is_softness(key))
        }

    config = resolved_config(study)
    sections = {name: config.pop(name) for name in ("sweep", "zip", "cases") if name in config}
    for case in sections.get("cases", []):
        case["when"] = {key: filed(key, x) for key, x in case["when"].items()}
        case["set"] = ready(case["set"])
    for key, swept in sections.get("sweep", {}).items():
        sections["sweep"][key] = [filed(key, each) for each in swept]
    flat = flatten(config) | tuned | describe_seeds(seeds)
    return nest(ready(flat)) | sections
