"""One clock for all."""

import flockjax as fj


@fj.component
class Synchronous(fj.Scheduler):
    """Everyone updates in every step."""

    def schedule(self, memory: None, now: fj.Tick) -> tuple[fj.Together, None]:
        return fj.Together(), None
