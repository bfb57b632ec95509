"""Work whose result is one small dataset, kept in a store from which it can go on."""

from typing import Any

import xarray as xr

from flockjax.config.resolved import differences, from_yaml
from flockjax.ensemble.continuing import Parts, Rules, Sequel, other_settings, other_study
from flockjax.ensemble.job import Progress
from flockjax.errors import RunError
from flockjax.store.holdings import members_of, refuse_other_content
from flockjax.store.layout import Layout
from flockjax.store.place import Place
from flockjax.store.reading import open_store, refuse_damage, root_attributes
from flockjax.store.writing import inspect, open_arrays


class Resumable:
    """A tuning or a fit.

    Attributes:
        parts: The classes of the keys in its config.
    """

    layout: Layout
    rules: Rules
    parts: Parts

    def unfinished(self, place: Place, overwrite: bool = False) -> bool:
        """Whether there is work left at `place`. A store of something else is refused."""
        attributes = inspect(place, overwrite)
        if attributes is not None:
            self._compatible(place, attributes)
        return attributes is None or not self._is_finished(open_arrays(place))

    def _stored(self, place: Place, overwrite: bool, progress: Progress) -> xr.Dataset:
        """Do what is left of the work at `place`, and return its dataset."""
        if self.unfinished(place, overwrite):
            try:
                self._fill(place, overwrite, progress)
            except OSError as error:
                raise RunError(
                    f"Cannot write to '{place}': {error.strerror or error}. Mend that, and the "
                    "same command does the rest."
                ) from error
        else:
            self._compatible(place, root_attributes(place)).announce(finished=True)
        return open_store(place.url).load()

    def _in_memory(self, found: dict[str, Any]) -> xr.Dataset:
        blank = self.layout.blank()
        return blank.assign({name: blank[name].copy(data=found[name]) for name in found})

    def _compatible(self, place: Place, attributes: dict[str, Any]) -> Sequel:
        configs = (each["config"] for each in (attributes, self.layout.frame.attrs))
        old, new = (self._essence(from_yaml(each)) for each in configs)
        if other_settings(old, new, self.parts):
            raise other_study(place, old, new, self.parts)
        gained = bool(differences(old, new).keys() - {"backend"})
        sequel = self.rules.sequel(place, attributes, self.layout, gained)
        refuse_damage(place)
        refuse_other_content(place, self.layout, members_of(place))
        return sequel

    def _essence(self, config: dict[str, Any]) -> dict[str, Any]:
        """What must be the same in a store's config."""
        return config

    def _is_finished(self, arrays: Any) -> bool:
        raise NotImplementedError

    def _fill(self, place: Place, overwrite: bool, progress: Progress) -> None:
        raise NotImplementedError
