"""Reasons to doubt the figures of streams: too few frames, late ones, and starvation."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from wsl_gym.evaluation.metrics.scenario_kinds import frame_deadline, has_cost, has_frame_deadlines
from wsl_gym.evaluation.metrics.tally import Tally
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.scenario.traffic import Stream

_FEWEST_PACKETS = 10  # of a stream, in one seed
_FEWEST_FRAMES = 100  # likewise; with fewer, one late frame is over 1%
_FEWEST_LATE = 10  # over all streams and seeds
_FEWEST_DEADLINES = 20  # that the counted slots should span
_NOTABLE_SHARE = 0.001  # of a stream's frames
_MOST_NAMES = 5
# How far link adaptation may have to move an offset before a run is counted.
_OFFSET_DB = 3
FULL_BUFFER_ADVICE = (
    "They take all that they are given, so use a scheduler that serves them last, as WSL does."
)


def setting_warnings(scenario: Scenario, slots: int) -> Iterator[str]:
    """Those that hold whichever agent runs."""
    streams = scenario.streams
    lasting = [s.packet_rate for s in streams if s.has_packets and s.duration is None]
    if lasting and min(lasting) * slots < _FEWEST_PACKETS:
        yield (
            f"A stream expects fewer than {_FEWEST_PACKETS} packets in the counted slots, "
            "too few to measure its backlog. Count more slots."
        )
    needed = _FEWEST_FRAMES * max((s.frames.period for s in streams if s.frames), default=0)
    if slots < needed:
        figure = "share of late frames" if has_frame_deadlines(scenario) else "delay"
        yield (
            f"A stream gets fewer than {_FEWEST_FRAMES} frames in the counted slots, too few to "
            f"measure its {figure}. Count at least {math.ceil(needed):,} slots."
        )
    if slots < (needed := _slots_for_deadlines(scenario)):
        yield (
            "The run is short beside a frame's deadline, so frames can fall ever further behind "
            f"and not yet be late. Count at least {needed:,} slots."
        )
    hopeless = np.array([_too_large(stream, scenario.blocks) for stream in streams])
    if (chosen := hopeless >= _NOTABLE_SHARE).any():
        yield (
            f"Up to {100 * hopeless.max():.3g}% of the frames of stream {_numbers(chosen)} are too "
            "large to get through in time, even alone and at the link's top rate. They are late "
            "under any scheduler: check their size, their deadline and the link."
        )
    if has_frame_deadlines(scenario) and has_cost(scenario) and not scenario.late_weight:
        yield (
            "Late frames cost nothing, since late_weight is 0, so the cost can favour a scheduler "
            "that lets them be dropped. Read late_frame_share beside it, or set late_weight."
        )


def settling_slots(scenario: Scenario) -> float:
    """Until the streams' offsets have risen into place, if they take turns. They fall faster.

    A short flow's offset starts anew, so no warm-up would help it.
    """
    adaptation = scenario.link_adaptation
    if not adaptation or not adaptation.step_db:
        return 0
    successes = _OFFSET_DB / adaptation.step_db * (1 / adaptation.target_error - 1)
    return successes * len(scenario.streams) if scenario.streams else 0


def _slots_for_deadlines(scenario: Scenario) -> int:
    return _FEWEST_DEADLINES * max((frame_deadline(s) or 0 for s in scenario.streams), default=0)


def _too_large(stream: Stream, blocks: int) -> float:
    """The share of its frames that no scheduler could deliver."""
    if not (stream.frames and (deadline := frame_deadline(stream))):
        return 0.0
    most = float(deadline * blocks * stream.link.max_rate)
    return float(stream.frames.size.probability_above(np.array([most]))[0])


def rare_lateness(scenario: Scenario, tally: Tally, slots: int) -> Iterator[str]:
    late = tally.by_stream["late_frames"].sum()
    if not has_frame_deadlines(scenario) or late >= _FEWEST_LATE:
        return
    timed = tuple(filter(frame_deadline, scenario.streams))
    if scenario.replace(streams=timed).load == math.inf:
        yield (
            "The frames need every slot or more, so the cell cannot carry them for long, though "
            "few or none were late in this run. Count more slots, or give them less traffic."
        )
    elif slots < _slots_for_deadlines(scenario):
        return  # lateness may not be rare, and the settings' warning says why
    elif not late:
        yield (
            "No frame was late, so the late share of 0 ± 0 says only that lateness is too rare "
            "for this run to see. To measure it, count more slots and seeds."
        )
    else:
        yield (
            f"Fewer than {_FEWEST_LATE} frames were late over all seeds, so the late share and "
            "its interval are rough. Count more slots and seeds."
        )


def starvation(tally: Tally, slots: int) -> Iterator[str]:
    """Bits that pile up from the start, and are never sent, wait for half of the run."""
    own: Any = tally.by_stream
    starved = (10 * own["sent"] < own["held"]) & (4 * own["waiting"] > slots * own["held"])
    if starved.any():
        yield (
            f"Stream {_numbers(starved.any(axis=0))} was hardly served in some seed, so its bits "
            "waited for much of the run, and stream_delay grows with the run's length."
        )


def full_buffers_share(scenario: Scenario, tally: Tally) -> float:
    """Of the bits sent, in the seed that gave them most. It is 0 if nothing else had to wait."""
    totals: Any = tally.totals
    sent: Any = tally.by_stream["sent"]
    theirs = sent[:, np.array([s.saturated for s in scenario.streams], bool)].sum(axis=1)
    waited = totals["flows"] + totals["long_queue"] > 0
    return float((waited * theirs / totals["sent"].clip(1)).max())


def _numbers(chosen: Iterable[bool]) -> str:
    return listed([str(number) for number, wanted in enumerate(chosen) if wanted])


def listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMES
    return " or ".join(names[:_MOST_NAMES]) + (f" or {more} more" if more > 0 else "")
