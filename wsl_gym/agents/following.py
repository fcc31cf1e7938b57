"""Following flows from one observation to the next, although no column says which is which.

Flows keep their order, and the one that was served may leave. So a step is known once that row is:
it is the one for which every flow's age, wait and means carry on into the new observation. With
link adaptation, any flow that has sent all its bits may leave too, as a slot ends.
"""

from typing import Any, NamedTuple

import numpy as np

from wsl_gym.engine.arrays import Flags, Floats, Ints, Records, Singles, zeros
from wsl_gym.engine.cells import checked_actions
from wsl_gym.engine.jit import inline, kernel
from wsl_gym.engine.layout import Flow
from wsl_gym.engine.observe import cell_of, flow_at, rows_shown, streams_shown
from wsl_gym.engine.slot import AVERAGING_SPAN
from wsl_gym.engine.state import NOBODY
from wsl_gym.envs.observation import Observation, row_count
from wsl_gym.errors import InputError, brief

# How an observation stands to the one before. LOST is none of the others.
NEXT, SAME, FIRST, LOST = range(4)
LOST_TRACK = (
    "this observation neither follows the last one nor starts an episode. Give every observation "
    "of one env in order, unchanged, and use a copy for each other env. What streams are sent "
    "may be miscounted until the next episode"
)
_ROUNDING = 2.0**-24  # of a float32


class Move:
    """What happened in a lane between two observations."""

    relation: int
    may_be_first: int  # an empty cell's next observation can look like an episode's first
    row: int  # the one that was served, or NOBODY
    left: int  # whether that one did
    sent: float
    is_rough: int  # `sent` is an estimate, for a flow that left while its size was hidden
    finished: float  # flows of the episode so far, or NaN if its start was not seen
    slots: float  # of the episode so far, or NaN if its start was not seen
    adapts: int  # bits have been seen to count as served while they were in flight
    full_view: float  # `visible_bits`, once a flow has been seen to send and show no less
    rows: int  # in use now
    flows_met: int


class Trail(NamedTuple):
    """The latest observations of a batch, and what is known of their rows. It is never changed."""

    observations: Singles
    moves: Records[Move]  # [lane]
    ids: Ints  # [lane, row]: NOBODY in an empty row
    served: Floats  # [lane, row]
    gone: Flags  # [lane, row of the observation before]: whether its flow has left since


def follow(trail: Trail | None, observations: Observation, actions: Any, starts: Any) -> Trail:
    """`actions` are the rows that were probably served, and `starts` flag new episodes."""
    lanes, rows = len(observations), row_count(observations)
    new = Trail(
        observations.copy(),
        zeros(Move, lanes),
        np.full((lanes, rows), NOBODY),
        np.zeros((lanes, rows)),
        np.zeros((lanes, trail.ids.shape[1] if trail else rows), np.bool_),
    )
    if starts is not None and np.size(starts) not in (1, lanes):
        raise InputError(f"episode_start needs a flag for each of {lanes} envs: {brief(starts)}")
    afresh, likely = np.zeros(lanes, np.bool_), np.full(lanes, NOBODY)
    if trail is None or len(trail.moves) != lanes:
        trail, afresh[:] = new, True
    else:
        afresh[:] = np.ravel(starts) if starts is not None else False
        if actions is not None:
            likely = checked_actions(np.ravel(actions), (lanes,), trail.ids.shape[1])
    _follow_lanes(trail, new, likely, afresh)
    return new


@kernel
def _follow_lanes(old: Trail, new: Trail, likely: Ints, afresh: Flags) -> None:
    for lane in range(len(likely)):
        before, now, served = old.observations[lane], new.observations[lane], old.served[lane]
        last, move, gone = old.moves[lane], new.moves[lane], new.gone[lane]
        move.may_be_first, move.rows = _looks_first(now), rows_shown(now)
        move.relation, move.row = FIRST if move.may_be_first else LOST, NOBODY
        if not (afresh[lane] or (move.may_be_first and _forgets(before, now))):
            if _find_move(before, now, served, last, likely[lane], move, gone):
                move.relation = NEXT
            elif _equal(before, now):
                move.relation = SAME
        move.flows_met, kept = last.flows_met, 0
        if move.relation == NEXT or move.relation == SAME:
            move.slots = last.slots + (move.relation == NEXT and cell_of(now).block == 0)
            move.adapts, move.full_view = last.adapts, last.full_view
            for was in range(last.rows):
                if move.relation == NEXT and gone[was]:
                    continue
                if was == move.row:
                    _note_sent(before, now, kept, served[was], move)
                if flow_at(now, kept).present:
                    new.ids[lane, kept] = old.ids[lane, was]
                    new.served[lane, kept] = served[was] + move.sent * (was == move.row)
                kept += 1
            move.finished = last.finished + last.rows - kept
        else:
            move.slots, move.finished = (1.0, 0.0) if move.relation == FIRST else (np.nan, np.nan)
        if move.left:
            _note_last_bits(before, now, served[move.row], move)
        for row in range(kept, move.rows):
            flow = flow_at(now, row)
            if flow.present:
                new.ids[lane, row] = move.flows_met
                move.flows_met += 1
                if row >= streams_shown(now):
                    new.served[lane, row] = np.rint(flow.mean_served * flow.age)


@inline
def _looks_first(now: Singles) -> bool:
    cell, first_rates = cell_of(now), 0.0
    for row in range(rows_shown(now)):
        flow = flow_at(now, row)
        is_new = flow.waited == 1 and flow.age <= 1 and flow.mean_served == 0
        if not is_new or _differ(flow.mean_rate, flow.rate_ahead):
            return False
        first_rates += flow.mean_rate * (row >= cell.streams)
    blocked = cell.arrival_rate - cell.short_flows
    return (
        cell.block == cell.rate_repeats == 0
        and (blocked == 0 or (blocked > 0 and blocked % 1 == 0 and cell.free_places == 0))
        and not _differ(cell.mean_first_rate, first_rates / max(cell.short_flows, 1))
    )


@inline
def _forgets(before: Singles, now: Singles) -> bool:
    """Whether the running averages of an observation that looks first cannot follow from before."""
    earlier, cell = cell_of(before), cell_of(now)
    # With room to spare its arrivals equal their mean, which they would then have left unchanged.
    return earlier.rate_repeats > 0 or (
        cell.free_places > 0 and cell.arrival_rate != earlier.arrival_rate
    )


@inline
def _find_move(
    before: Singles, now: Singles, served: Floats, last: Move, likely: int, move: Move, gone: Flags
) -> bool:
    """The likely row is tried first, which settles it where flows look exactly alike."""
    earlier, cell = cell_of(before), cell_of(now)
    if cell.streams != earlier.streams or cell.block != (earlier.block + 1) % earlier.blocks:
        return False
    rows = rows_shown(before)
    for attempt in range(2 * (rows + 2)):
        row, left = likely if attempt < 2 else attempt // 2 - 2, attempt % 2
        if row < rows and _explains(before, now, served, last, row, left, gone):
            move.row, move.left = row, left
            return True
    return False


@inline
def _explains(
    before: Singles, now: Singles, served: Floats, last: Move, chosen: int, left: int, gone: Flags
) -> bool:
    """Whether `now` follows if row `chosen` was served, and left or stayed. It fills in `gone`."""
    streams, kept = streams_shown(before), 0
    step = 1.0 if cell_of(now).block == 0 else 0.0
    is_decoding = last.adapts and step
    if left and chosen < streams:
        return False
    if chosen != NOBODY:
        flow = flow_at(before, chosen)
        may_finish = is_decoding or (not flow.retry_bits and 0 < flow.queue <= flow.rate)
        if not flow.present or (left and not may_finish):
            return False
    for was in range(rows_shown(before)):
        old, is_chosen, is_short = flow_at(before, was), was == chosen, was >= streams
        stays = kept < rows_shown(now) and not (is_chosen and left)
        if stays:
            new, life = flow_at(now, kept), old.age if is_short else last.slots
            if not new.present:  # a stream that has ended and drained
                stays = is_chosen or not old.queue
            elif is_chosen:
                stays = new.waited <= step and _carries_on(old, new, life, step, is_short)
            else:
                stays = _carries_on(old, new, life, step, is_short)
                stays &= not _was_served(old, new, served[was], life, step, is_short)
        if not (stays or (left if is_chosen else is_decoding and is_short and not old.queue)):
            return False
        gone[was] = not stays
        kept += stays
    are_new = True
    for row in range(kept, rows_shown(now)):
        are_new &= step == flow_at(now, row).age == 1
    return are_new


@inline
def _carries_on(old: Flow, new: Flow, life: float, step: float, is_short: bool) -> bool:
    return not (
        not old.present
        or _differ(new.mean_rate * (life + step), old.mean_rate * life + step * new.rate_ahead)
        or (is_short and _differ(new.age, life + step))
        or new.weight != old.weight
        or new.deadline != old.deadline
        or new.peak_rate < old.peak_rate
        or (old.mean_served > 0 and not new.mean_served)
    )


@inline
def _was_served(
    old: Flow, new: Flow, served: float, life: float, step: float, is_short: bool
) -> bool:
    return (
        _differ(new.waited, old.waited + step)
        or _differ(new.mean_served * (life + step), served)
        or (is_short and new.retry_bits == old.retry_bits and new.queue != old.queue)
    )


@inline
def _note_sent(before: Singles, now: Singles, row: int, served: float, move: Move) -> None:
    """Of the flow that was served, and is now in `row`."""
    old, new, is_short = flow_at(before, move.row), flow_at(now, row), row >= streams_shown(now)
    total, held = new.mean_served * (new.age if is_short else move.slots), new.retry_bits
    move.adapts |= held > old.retry_bits and total > served and _differ(total, served)
    if not new.present:
        move.sent = min(old.queue, old.rate)
    elif move.adapts:
        amounts = (held - old.retry_bits, old.queue - new.queue, old.rate)
        move.sent = _among(amounts, total, served)
        if is_short and move.sent > 0 and new.queue == old.queue and cell_of(now).block:
            move.full_view = new.queue
    elif held <= old.retry_bits:
        # A short flow that could have sent all that it had would have left.
        usual = old.rate if is_short and not old.retry_bits else min(old.queue, old.rate)
        move.sent = max(_among((usual, old.rate, 0.0), total, served), 0.0)


@inline
def _among(amounts: tuple[float, float, float], total: float, served: float) -> float:
    """The rounded `total` tells which of the likely amounts was sent, and that is exact."""
    for amount in amounts:
        if not abs(total - served - amount) > 2 * _ROUNDING * total:
            return amount
    return np.rint(total - served)


@inline
def _note_last_bits(before: Singles, now: Singles, served: float, move: Move) -> None:
    """If a flow left with more bits than it showed, the change in `mean_size` tells how many."""
    flow = flow_at(before, move.row)
    move.sent = flow.queue
    if flow.queue == move.full_view > 0 or (0 < flow.queue <= flow.rate and not flow.can_finish):
        earlier, mean = cell_of(before).mean_size, cell_of(now).mean_size
        span = min(move.finished, AVERAGING_SPAN)
        sent = np.rint(earlier + (mean - earlier) * span - served)
        move.sent = max(min(sent, flow.rate), flow.queue) if sent > flow.queue else flow.queue
        error = 2 * _ROUNDING * max(earlier, mean) * span
        # With link adaptation others may have left with it, and bits may have been sent twice.
        move.is_rough = move.adapts or (flow.rate > flow.queue and not error < 0.5)


@inline
def _differ(one: float, other: float) -> bool:
    """By more than a few roundings. NaN, which stands for unknown, differs from nothing."""
    return abs(one - other) > 8 * _ROUNDING * max(one, other)


@inline
def _equal(before: Singles, now: Singles) -> bool:
    same = len(before) == len(now)
    for place in range(len(now) * same):
        same &= before[place] == now[place]
    return same
