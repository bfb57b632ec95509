"""The order of a plain loop over agents, and of most agent-based modeling frameworks."""

import flockjax as fj


@fj.component
class Sequential(fj.Scheduler):
    """Agents update one by one, each seeing the updates before it."""

    shuffle: bool = fj.param(False, help="A new random order in each step, not index order.")
    move_at_once: bool = fj.param(False, help="Each moves in its own turn, not all together.")

    def schedule(self, memory: None, now: fj.Tick) -> tuple[fj.OneByOne, None]:
        order = now.permutation(now.agents) if self.shuffle else None
        return fj.OneByOne(order, self.move_at_once), None
