"""The cells of an env, each of which may move to another scenario when it restarts."""

import copy
from collections.abc import Iterable, Mapping
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple, Self

import numpy as np

from wsl_gym.engine.arrays import Ints
from wsl_gym.engine.cells import Cells, Outputs, Truth, new_outputs
from wsl_gym.envs.arguments import check_shown, required_cap
from wsl_gym.envs.team import Team
from wsl_gym.errors import InputError
from wsl_gym.scenario.scenario import Scenario

_NO_WORKERS = Team(1)


class Group(NamedTuple):
    """Neighbouring lanes that run one scenario."""

    lanes: slice
    cells: Cells

    def overlap(self, lanes: slice) -> slice | None:
        """Those of `lanes` that lie in this group, counted from its start."""
        first = self.lanes.start
        start, stop = max(lanes.start, first), min(lanes.stop, self.lanes.stop)
        return slice(start - first, stop - first) if start < stop else None


class Lanes:
    """All the cells of an env, in groups. Outputs are padded to the most rows that any lane has.

    `planned` is the scenario of each lane's next episode.
    """

    def __init__(self, batches: Iterable[Cells]) -> None:
        self.groups: list[Group] = []
        self.planned: list[Scenario] = []
        for cells in batches:
            start = len(self.planned)
            self.planned += [cells.scenario] * cells.lanes
            self.groups.append(Group(slice(start, len(self.planned)), cells))
        self.count = len(self.planned)
        self.rows = max(cells.rows for _, cells in self.groups)
        self.layout = self.groups[0].cells.layout
        self._running = self.planned
        self._check_alike(self.planned)

    def _check_alike(self, scenarios: list[Scenario]) -> None:
        for scenario, _ in groupby(scenarios):
            check_shown(scenario, self.layout)
            if scenario.blocks != self.planned[0].blocks:
                raise InputError(
                    "the lanes of an env must all have, and keep, one number of blocks"
                )

    def plan(self, changes: Mapping[int, Scenario]) -> None:
        """Give lanes the scenarios for their next episodes, if the spaces would stay the same."""
        planned = [changes.get(lane, kept) for lane, kept in enumerate(self.planned)]
        rows = max(len(each.streams) + required_cap(each) for each, _ in groupby(planned))
        if rows != self.rows:
            raise InputError(
                f"that would change the spaces from {self.rows} rows to {rows}; streams + "
                f"max_flows must stay {self.rows}, or else make a new env"
            )
        self._check_alike(planned)
        self.planned = planned

    def follow_plan(self, restarting: Iterable[Any]) -> None:
        """Move the flagged lanes to their planned scenarios. Their next order must be RESTART."""
        if self._running is self.planned:
            return
        choices = zip(restarting, self.planned, self._running, strict=True)
        running = [planned if flag else kept for flag, planned, kept in choices]
        unchanged = {(g.lanes.start, g.lanes.stop): g for g in self.groups}
        groups, start = [], 0
        for scenario, members in groupby(running):
            stop = start + len(list(members))
            group = unchanged.get((start, stop))
            if group is None or group.cells.scenario != scenario:
                group = self._gather(slice(start, stop), scenario)
            groups.append(group)
            start = stop
        self.groups = groups
        self._running = self.planned if running == self.planned else running

    def seed(self, seeds: Mapping[int, int]) -> None:
        """Make the next restart of each lane given the first episode of its seed."""
        for lanes, cells in self.groups if seeds else ():
            chosen = [lane for lane in range(lanes.start, lanes.stop) if lane in seeds]
            cells.seed([seeds[lane] for lane in chosen], [lane - lanes.start for lane in chosen])

    @property
    def visible_bits(self) -> list[int | None]:
        """Of each lane's present episode."""
        return [scenario.visible_bits for scenario in self._running]

    def repeating_rows(self) -> Ints:
        return np.concatenate([cells.repeating_rows() for _, cells in self.groups])

    def new_outputs(self) -> Outputs:
        return new_outputs(self.count, self.rows, self.layout)

    def step(self, orders: Ints, team: Team = _NO_WORKERS) -> Outputs:
        outputs = self.new_outputs()
        team.run(partial(self.step_slice, orders, outputs), self.count)
        return outputs

    def step_slice(self, orders: Ints, outputs: Outputs, lanes: slice) -> None:
        """Step only `lanes`. Threads may step slices that do not overlap at the same time."""
        if len(self.groups) == 1:
            self.groups[0].cells.step(orders, outputs, lanes, self.layout)
            return
        for group in self.groups:
            if within := group.overlap(lanes):
                own_outputs = Outputs._make(part[group.lanes] for part in outputs)
                group.cells.step(orders[group.lanes], own_outputs, within, self.layout)

    def truth(self, lanes: slice) -> Truth:
        parts = [(g.cells.truth(), within) for g in self.groups if (within := g.overlap(lanes))]
        scenario = parts[0][0].scenario
        if any(truth.scenario != scenario for truth, _ in parts):
            raise InputError(
                "an oracle knows one scenario, but these lanes run several until all have reset"
            )
        return Truth.joined([truth.of_cells(within).widened(self.rows) for truth, within in parts])

    def __copy__(self) -> Self:
        twin = type(self)(copy.copy(cells) for _, cells in self.groups)
        twin.planned = self.planned
        return twin

    def __setstate__(self, saved: dict[str, Any]) -> None:
        groups = saved.get("groups") or saved["blocks"]  # the name in release 0.2
        Lanes.__init__(self, (cells for _, cells in groups))
        self.planned = saved["planned"]

    def _gather(self, lanes: slice, scenario: Scenario) -> Group:
        """A new group for `lanes`, which goes on from where the present groups are."""
        cells = Cells(scenario, lanes.stop - lanes.start, required_cap(scenario), self.layout)
        group = Group(lanes, cells)
        for old in self.groups:
            if (theirs := old.overlap(lanes)) and (ours := group.overlap(old.lanes)):
                cells.take_over(ours, old.cells, theirs)
        return group
