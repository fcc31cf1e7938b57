"""A batch of cells that Python can step: what the envs and the SB3 adapter are built on."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from wsl_gym.engine.air.adaptation import repeating_row
from wsl_gym.engine.arrays import Flags, Floats, Ints, Singles
from wsl_gym.engine.building import build_model
from wsl_gym.engine.jit import inline, kernel, macro, prefetch, with_and_without
from wsl_gym.engine.layout import CELL_V0, DOWNLINK_V0, Layout, accepts_wide, layout_of, rows_in
from wsl_gym.engine.model import FOREVER, NO_DEADLINE, Model
from wsl_gym.engine.observe import Seen, flow_at, rows_shown, streams_shown, write_in_layout
from wsl_gym.engine.slot import (
    begin_slot,
    blocks_to_decode,
    decode,
    next_block,
    serve,
    start_episode,
)
from wsl_gym.engine.state import (
    NOBODY,
    SOURCE_SPAN,
    Air,
    Airs,
    Lane,
    State,
    air_of,
    lane_of,
    new_airs,
    new_state,
)
from wsl_gym.errors import InputError, brief
from wsl_gym.scenario.scenario import Scenario

# Orders that stand in a lane's action: start the next episode, or only look.
RESTART, HOLD = -1, -2
# A batch with more state than this outgrows the cache: prefetching the next lane's flows makes
# 10,240 envs 1.7 times as fast. In a smaller one it only costs.
_PREFETCH_ABOVE_BYTES = 4 * 2**20


class Outputs(NamedTuple):
    """What a step gives for each lane. Every field after `observation` is an entry of `info`."""

    observation: Singles
    action_mask: Flags
    cost: Floats
    flows: Ints
    long_queue: Floats
    blocked: Ints
    sent: Ints
    invalid_action: Flags


INFO_KEYS = Outputs._fields[1:]


@accepts_wide
def new_outputs(lanes: int, rows: int, layout: Layout = DOWNLINK_V0) -> Outputs:
    return Outputs(
        observation=np.empty((lanes, layout.size(rows)), np.float32),
        action_mask=np.empty((lanes, rows), np.bool_),
        cost=np.empty(lanes, np.float64),
        flows=np.empty(lanes, np.int64),
        long_queue=np.empty(lanes, np.float64),
        blocked=np.empty(lanes, np.int64),
        sent=np.empty(lanes, np.int64),
        invalid_action=np.empty(lanes, np.bool_),
    )


class _Pair(NamedTuple):
    scenario: Scenario
    sources: Ints


class Truth(_Pair):
    """What oracles know and observations hide. It unpacks as `scenario, sources`.

    An env's `truth()` gives it. An empty row has no bits, and its other entries mean nothing.

    Attributes:
        scenario: The scenario of every cell.
        sources: [cell, row]: a short flow's class, or the number of classes + a stream's index.
        snr_levels: [cell, row]: which of its link's `snr_levels()` a flow drew, or -1 if its
            link draws none.
        remaining: [cell, row]: the bits that have yet to get through, whatever `visible_bits` is.
        served: [cell, row]: the bits that have got through. The two add up to a flow's size. With
            link adaptation, bits count once the base station knows that they were decoded, or
            their frame's deadline has passed.
    """

    snr_levels: Ints | None = None
    remaining: Ints | None = None
    served: Floats | None = None

    def __new__(
        cls,
        scenario: Scenario,
        sources: Ints,
        snr_levels: Ints | None = None,
        remaining: Ints | None = None,
        served: Floats | None = None,
    ) -> Self:
        truth = super().__new__(cls, scenario, sources)
        truth.snr_levels, truth.remaining, truth.served = snr_levels, remaining, served
        return truth

    @classmethod
    def joined(cls, truths: Sequence["Truth"]) -> Self:
        """One truth for the cells of all `truths`, which must share a scenario."""
        by_name: Any = zip(*(each._arrays() for each in truths), strict=True)
        arrays = [None if any(a is None for a in own) else np.concatenate(own) for own in by_name]
        return cls(truths[0].scenario, *arrays)  # type: ignore[arg-type]

    def of_cells(self, cells: Any) -> Self:
        """The truth of some cells only, picked by a slice or by a list such as `[0]`."""
        return self._mapped(lambda array: array[cells])

    def widened(self, rows: int) -> Self:
        """With empty rows added, so that there are this many."""
        return self._mapped(lambda array: np.pad(array, ((0, 0), (0, rows - array.shape[1]))))

    def _arrays(self) -> tuple[Any, ...]:
        return self.sources, self.snr_levels, self.remaining, self.served

    def _mapped(self, change: Callable[[Any], Any]) -> Self:
        arrays: Any = (None if each is None else change(each) for each in self._arrays())
        return type(self)(self.scenario, *arrays)

    def tags(self) -> Ints:
        """Both numbers of each row in one, as `FlowState.tag` holds them and scorers read them."""
        sources = np.asarray(self.sources, np.int64)
        known = len(self.scenario.classes) + len(self.scenario.streams)
        levels = np.full(sources.shape, -1) if self.snr_levels is None else self.snr_levels
        if np.shape(levels) != sources.shape or not ((sources >= 0) & (sources < known)).all():
            raise InputError("the truth and the observations come from different envs")
        if self.snr_levels is None and any(k.draws_snr for k in self.scenario.fading_links):
            message = "this Truth has no snr_levels, so oracles are told the rates over all SNRs"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
        return np.ascontiguousarray(sources + SOURCE_SPAN * (np.asarray(levels, np.int64) + 1))


class Cells:
    """Independent cells of one scenario, each with room for `max_flows` short flows."""

    @accepts_wide
    def __init__(
        self, scenario: Scenario, lanes: int, max_flows: int, layout: Layout = DOWNLINK_V0
    ) -> None:
        self.scenario, self.layout = scenario, layout
        self.model = build_model(scenario)
        self.state = new_state(lanes, len(scenario.streams), max_flows)
        self.lanes, self.rows = self.state.flows.shape
        self.airs = new_airs(lanes, self.rows, scenario)
        self._size = layout.size(self.rows)

    @property
    def wide(self) -> bool:
        """What release 0.2 had in place of `layout`."""
        return self.layout == CELL_V0

    def seed(self, seeds: Sequence[int], lanes: Any = slice(None)) -> None:
        """Make each lane's next restart the first episode of its seed."""
        self.state.cells["seed"][lanes] = np.array([seed % 2**64 for seed in seeds], np.uint64)
        self.state.cells["episode"][lanes] = 0

    def take_over(self, lanes: slice, source: "Cells", source_lanes: slice) -> None:
        """Go on from another batch's lanes. Of another scenario's, only the seeds carry over."""
        if source.scenario == self.scenario:
            arrays: Any = zip(self._arrays(), source._arrays(), strict=True)
            for ours, theirs in arrays:
                ours[lanes] = theirs[source_lanes]
        else:
            for field in ("seed", "episode"):
                self.state.cells[field][lanes] = source.state.cells[field][source_lanes]

    def step(
        self,
        orders: Ints,
        outputs: Outputs | None = None,
        lanes: slice = slice(None),
        layout: Layout | None = None,
    ) -> Outputs:
        """Carry out an order in each of `lanes`: a row from `checked_actions`, RESTART or HOLD.

        `orders` and `outputs` have an entry for every lane, also for those left out. `layout` is
        the one that `outputs` were made in, if the caller knows it.
        """
        if outputs is None:
            outputs, layout = new_outputs(self.lanes, self.rows, self.layout), self.layout
        layout = layout or layout_of(outputs.observation.shape[1])
        start, stop, _ = lanes.indices(self.lanes)
        _step_lanes[self.airs is not None](
            self.model, self.state, self.airs, orders, outputs, layout, start, stop
        )
        return outputs

    def order_all(self, order: int, outputs: Outputs | None = None) -> Outputs:
        return self.step(np.full(self.lanes, order, np.int64), outputs)

    def restart(self) -> None:
        """Start every lane's next episode. It compiles no code that writes an observation."""
        # That takes 6 seconds to compile, where `order_all(RESTART)` takes 11.
        _restart_lanes[self.airs is not None](self.model, self.state, self.airs)

    def look(self, rows: int, layout: Layout) -> Outputs:
        """The cells as they are now. `rows` must be enough for the fullest."""
        outputs = new_outputs(self.lanes, rows, layout)
        return self.step(np.full(self.lanes, HOLD, np.int64), outputs, layout=layout)

    def step_first(self, order: int) -> tuple[Singles, dict[str, Any]]:
        """`step` for a single cell, without the arrays that a batch needs."""
        observation = np.empty(self._size, np.float32)
        mask = np.empty(self.rows, np.bool_)
        step = _step_single[self.airs is not None]
        info = step(self.model, self.state, self.airs, 0, order, observation, self.layout, mask)
        cost, flows, long_queue, blocked, sent, invalid_action = info
        # Spelt out, since zipping with INFO_KEYS costs a tenth of a step.
        return observation, {
            "action_mask": mask,
            "cost": cost,
            "flows": flows,
            "long_queue": long_queue,
            "blocked": blocked,
            "sent": sent,
            "invalid_action": invalid_action,
        }

    def truth(self, rows: int | None = None) -> Truth:
        flows = np.asarray(self.state.flows)[:, :rows]
        levels, sources = np.divmod(flows["tag"].astype(np.int64), SOURCE_SPAN)
        in_use = len(self.scenario.streams) + self.state.cells["short_flows"][:, None]
        held = np.arange(flows.shape[1]) < in_use
        return Truth(
            self.scenario, sources, levels - 1, flows["queue"] * held, flows["delivered"] * held
        )

    def repeating_rows(self) -> Ints:
        """For each lane, the flow whose repeat takes the next block, or NOBODY."""
        rows = np.full(self.lanes, NOBODY, np.int64)
        if self.airs is not None and self.scenario.link_adaptation:
            _find_repeats(self.model, self.state, self.airs, rows)
        return rows

    def _arrays(self) -> list[Any]:
        return [*self.state, *(self.airs or ())]

    def __getstate__(self) -> tuple[Any, ...]:
        return self.scenario, self._arrays(), self.layout

    def __setstate__(self, saved: tuple[Any, ...]) -> None:
        scenario, arrays, *layout = saved  # release 0.1 had no layout, and fewer fields
        lanes, rows = arrays[1].shape
        Cells.__init__(self, scenario, lanes, rows - len(scenario.streams), *layout)
        # Release 0.2 had no arrays for frames, nor those after them.
        for ours, theirs in zip(self._arrays(), arrays, strict=False):
            for field in theirs.dtype.names or [slice(None)]:  # all of an array of plain numbers
                ours[field] = theirs[field]
        cells, flows, _ = self.state
        if not layout:
            cells["capped"][:], cells["blocks"][:], cells["phase_end"][:] = 1, 1, FOREVER
            flows["weight"][:], flows["deadline"][:] = 1, NO_DEADLINE
        if "visible_bits" not in arrays[0].dtype.names:  # new in release 0.3
            cells["visible_bits"][:] = FOREVER
        if "delivered" not in arrays[1].dtype.names:  # new in release 0.3
            flows["delivered"][:] = flows["served"]
            if self.airs:
                self.airs.reporters["offset_db"][:] = -self.model.links["backoff_db"][flows["link"]]
                self.airs.reporters["scale"][:] = 10 ** (self.airs.reporters["offset_db"] / 10)
        if "tag" not in arrays[1].dtype.names:  # new in release 0.3
            drew_snr = self.model.links["snr_levels"][flows["link"]] > 1
            flows["tag"][:] = flows["source"] + SOURCE_SPAN * (flows["state"] + 1) * drew_snr


def checked_actions(actions: Any, shape: tuple[int, ...], rows: int) -> Ints:
    """A fresh int64 array of valid rows. Kernels check no bounds, so this must."""
    given = np.asarray(actions)
    if given.dtype.kind not in "iu":
        raise InputError(f"an action is an integer row index, not {brief(actions)}")
    if given.shape != shape:
        raise InputError(f"expected actions of shape {shape}, not {given.shape}")
    checked = given.astype(np.int64)
    if np.maximum.reduce(checked.view(np.uint64), None) >= rows:
        wrong = given[(given < 0) | (given >= rows)].flat[0]
        raise InputError(f"action {wrong} is outside the rows 0 to {rows - 1}")
    return checked


def allowed_actions(observations: Singles) -> Flags:
    """The action masks of a batch. Observations do not show which blocks are taken by repeats."""
    observations = np.require(observations, np.float32, ["C", "A", "W", "E"])
    masks = np.empty((len(observations), rows_in(observations.shape[1])), np.bool_)
    _write_masks(observations, masks)
    return masks


@inline
def _write_mask(seen: Seen, mask: Flags) -> None:
    """The rows that hold a flow, or row 0 of an empty cell."""
    used, streams = rows_shown(seen), streams_shown(seen)
    anyone = used > streams
    for row in range(len(mask)):
        mask[row] = row < used
    for row in range(streams):
        mask[row] = flow_at(seen, row).present > 0
        anyone |= mask[row]
    mask[0] |= not anyone


@inline
def _leave_only_repeat(model: Model, lane: Lane, air: Air | None, mask: Flags) -> None:
    if air is not None:
        repeating = repeating_row(model, lane, air)
        for row in range(len(mask) * (repeating != NOBODY)):
            mask[row] = row == repeating


@kernel
def _write_masks(observations: Singles, masks: Flags) -> None:
    for lane in range(len(masks)):
        _write_mask(observations[lane], masks[lane])


@kernel
def _find_repeats(model: Model, state: State, airs: Airs, rows: Ints) -> None:
    for index in range(len(rows)):
        air: Any = air_of(airs, index)
        rows[index] = repeating_row(model, lane_of(state, index), air)


@with_and_without
def _restart_lanes(model: Model, state: State, airs: Airs | None) -> None:
    for index in range(len(state.cells)):
        lane, air = lane_of(state, index), air_of(airs, index)
        start_episode(model, lane, air)
        begin_slot(model, lane, air)


@inline
def _decode_all(model: Model, lane: Lane, air: Air | None) -> int:
    sent = 0
    if air is not None:
        for block in range(blocks_to_decode(lane, air)):
            sent += decode(model, lane, air, block).sent
    return sent


def _step_lane(
    model: Model,
    state: State,
    airs: Airs | None,
    index: int,
    order: int,
    observation: Singles,
    layout: Layout,
    mask: Flags,
) -> tuple[float, int, float, int, int, bool]:
    lane, air = lane_of(state, index), air_of(airs, index)
    sent, empty_row, cell = 0, False, lane.cell
    if order >= 0:
        service = serve(model, lane, air, order)
        sent, empty_row = service.sent, service.row == NOBODY
        sent += _decode_all(model, lane, air)
    elif order == RESTART:
        start_episode(model, lane, air)
    if order == RESTART or (order >= 0 and not next_block(lane, air)):
        begin_slot(model, lane, air)

    end = write_in_layout(lane, observation, layout)
    for place in range(end, np.uint64(len(observation))):
        observation[place] = 0
    _write_mask(lane, mask)
    _leave_only_repeat(model, lane, air, mask)
    # A slot is charged once, as it begins.
    cost, blocked = (0.0, 0) if cell.block else (cell.cost, cell.blocked)
    return cost, cell.short_flows, cell.long_queue, blocked, sent, empty_row


_step_single = with_and_without(_step_lane)
_step_in_batch = macro(_step_lane)  # as `inline`, the whole of a step would be optimised once more


@with_and_without
def _step_lanes(
    model: Model,
    state: State,
    airs: Airs | None,
    orders: Ints,
    out: Outputs,
    layout: Layout,
    start: int,
    stop: int,
) -> None:
    for i in range(max(start, 0), stop):  # known not to be negative, i needs no wrap-around
        if state.flows.nbytes > _PREFETCH_ABOVE_BYTES and i + 1 < stop:
            ahead = lane_of(state, i + 1)
            prefetch(ahead.flows[: rows_shown(ahead) + 1])
        observation, mask = out.observation[i], out.action_mask[i]
        info = _step_in_batch(model, state, airs, i, orders[i], observation, layout, mask)
        out.cost[i], out.flows[i], out.long_queue[i], out.blocked[i] = info[:4]
        out.sent[i], out.invalid_action[i] = info[4:]
