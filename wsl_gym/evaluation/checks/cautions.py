"""Reasons to doubt a run's figures, as sentences that say what to do, and as Python warnings.

No sentence names an agent, so that one which holds for several can be shown once.
"""

import inspect
import math
import warnings
from collections.abc import Iterator
from functools import lru_cache
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from wsl_gym.errors import brief, printable
from wsl_gym.evaluation.checks import streams
from wsl_gym.evaluation.checks.trends import Timeline, drifts, persistence, too_few_cycles
from wsl_gym.evaluation.metrics.scenario_kinds import frame_deadline, has_full_buffers_or_frames
from wsl_gym.evaluation.metrics.statistics import Estimate
from wsl_gym.evaluation.metrics.tally import Tally
from wsl_gym.scenario.links.fading import FadingLink
from wsl_gym.scenario.links.rates import Link, MarkovLink, TraceLink
from wsl_gym.scenario.scenario import Scenario

if TYPE_CHECKING:
    from wsl_gym.evaluation.result import Result

_SETTLING_SPANS = 20  # a run should last this many times as long as anything slow in its cell
_FEWEST_FLOWS = 100  # of a class, over all seeds
_MOST_UNSEEN_WAITING = 0.2
_NOTABLE_SERVICE, _NEARLY_ALL = 0.05, 0.99  # shares of the bits sent that full buffers got
_FEWEST_FADES = 200  # in a user's grid, or flows that are present together often fade alike
# baselines/intervals.py measures how well these tell the runs whose intervals miss the truth.
_FEWEST_FOR_A_TAIL = 400  # of fewer flows, even the slowest is too often below the 99th percentile
_MOST_PERSISTENCE = 0.55
_MOST_BIAS = 0.25  # as a share of ci95


class ResultWarning(UserWarning):
    """A result's figures may mislead. The same sentence is in its `warnings`, and is saved with it.

    `warnings.simplefilter` can silence these or make errors of them. The main causes:

    - The load is above 1, leaving out frames that can be dropped, or the status is "growing" or
      "unstable".
    - A stream with a `duration` ends before the run does, or one with none expects fewer than 10
      packets in the counted slots.
    - A stream gets fewer than 100 frames in a seed, or fewer than 10 are late over all seeds.
    - Frames are too large for their deadline at the link's top rate, or the cost ignores late ones.
    - The counted slots span fewer than 20 of a frame's deadlines, or frames need every slot and
      yet few are late.
    - The streams' link adaptation may take over a twentieth of the counted slots to settle.
    - A stream is starved for much of the run, or full buffers starve the other traffic.
    - A class finishes fewer than 100 flows over all seeds, or none in some seed.
    - A link takes over a twentieth of the counted slots to forget its rate, or they hold fewer than
      20 cycles of a load pattern.
    - The flows present at a typical moment stay for over a tenth of the counted slots, or the
      finished flows account for less than 80% of all waiting.
    - The cost clearly rises or falls by over 20% of its mean across the counted slots.
    - Fewer than 400 flows finish over all seeds. If the load is above 0.5 and none is blocked,
      400 × (load / (1 − load))² are needed.
    - The number of flows in one sixteenth of the counted slots correlates with that in the next by
      over 0.55.
    - The mean delay differs from what Little's law gives for all seeds together, by over a quarter
      of its `ci95`. Many short seeds do this.
    - A shipped policy was not trained for a setting of the scenario, or adaptive weights were
      trained with sizes and are run without, or the reverse.
    """


def warn_about(result: "Result") -> None:
    for sentence in result.warnings:
        warn(f"{result.agent}: {sentence}")


def warn(message: str) -> None:
    warnings.warn(printable(message), ResultWarning, stacklevel=_frames_in_this_package() + 1)


def _frames_in_this_package() -> int:
    """Counted from the caller, so that a warning points at the user's own line."""
    frame, count = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith("wsl_gym."):
        frame, count = frame.f_back, count + 1
    return count - 1


def setting_warnings(scenario: Scenario, warmup: int, slots: int) -> Iterator[str]:
    """Those that hold whichever agent runs."""
    yield from _overload(scenario)
    if ends := [s.duration for s in scenario.streams if s.duration and s.duration < warmup + slots]:
        covered = max(min(ends) - warmup, 0)
        yield (
            f"An M-flow ends after {min(ends):,} slots, so it receives bits in {covered:,} of the "
            f"{slots:,} counted slots. To measure it, use warmup=0 and slots={min(ends)}."
        )
    if (pattern := scenario.load_pattern) and slots < _SETTLING_SPANS * pattern.cycle:
        yield (
            f"A cycle of the load takes {pattern.cycle:,} slots, so the run sees too few to weigh "
            f"its phases or to judge stability. Count at least {_SETTLING_SPANS * pattern.cycle:,}."
        )
    if (settling := streams.settling_slots(scenario)) > warmup + slots / _SETTLING_SPANS:
        yield (
            "Link adaptation may not have settled, so the streams may have sent too cautiously "
            f"for part of the run. Give a warm-up of {math.ceil(settling):,} slots."
        )
    yield from streams.setting_warnings(scenario, slots)
    links = [c.link for c in scenario.classes if c.arrival_rate] + [
        s.link for s in scenario.streams
    ]
    memory = max(map(memory_slots, links), default=0)
    if _SETTLING_SPANS * memory > slots:
        yield (
            f"A link takes about {memory:,.0f} slots to change, so the run sees little of its "
            f"range. Count at least {math.ceil(_SETTLING_SPANS * memory):,} slots."
        )
    yield from dict.fromkeys(text for link in scenario.fading_links for text in link.cautions)
    for link in scenario.fading_links:
        wanted = math.ceil(_FEWEST_FADES * memory_slots(link))
        if link.gains is not None and (length := len(link.grid(scenario.blocks))) < wanted:
            yield (
                f"A grid of gains has {length:,} slots, too few for its flows to fade "
                f"independently. Give one of at least {wanted:,} slots."
            )


def outcome_warnings(result: "Result", tally: Tally, timeline: Timeline) -> Iterator[str]:
    """Those that follow from what happened in the run."""
    scenario, seeds = result.scenario, f"in {result.diverged} of {len(result.seeds)} seeds"
    share = streams.full_buffers_share(scenario, tally)
    # In an overload, another scheduler would not help.
    to_blame = share > _NOTABLE_SERVICE and not any(_overload(scenario))
    advice = f"Full buffers were served while it grew. {streams.FULL_BUFFER_ADVICE}" * to_blame
    if result.unstable:
        yield (
            f"The backlog diverged {seeds}. A seed that passed the flow limit was stopped, so its "
            "figures cover only the slots until then. "
        ) + (advice or "Lower the load, or raise flow_limit if the cell needs so many flows.")
        return
    if share == 1 or (share > _NEARLY_ALL and _flows_outlast(tally, timeline.slots)):
        yield (
            "The other traffic's delays mean little, since in some seed all or nearly all bits "
            "went to full buffers."
        ) + f" {streams.FULL_BUFFER_ADVICE}" * to_blame
        return
    yield from _scarce_classes(scenario, tally)
    yield from streams.rare_lateness(scenario, tally, timeline.slots)
    if (
        has_full_buffers_or_frames(scenario) or not result.growing
    ):  # else the next sentence says enough
        yield from streams.starvation(tally, timeline.slots)
    if result.growing:
        yield (
            f"The backlog was still growing {seeds}, so the figures depend on the run's length. "
        ) + (advice or "Run for longer to see whether it levels off, or lower the load.")
    elif _flows_outlast(tally, timeline.slots):
        yield (
            "Some flows stay for much of the run, so delays leave out the slowest and the cell "
            "may not have settled. Use a longer warm-up and count more slots."
        )
    elif drifts(timeline.counted("cost")) and not _meant_to_change(scenario, timeline):
        yield (
            "The cost drifted between the first and the second half of the counted slots, so "
            "the cell had not settled. Use a longer warm-up and count more slots."
        )
    elif tally.totals["finished"].any() and not _meant_to_change(scenario, timeline):
        yield from _doubtful_intervals(result, tally, timeline)


def _doubtful_intervals(result: "Result", tally: Tally, timeline: Timeline) -> Iterator[str]:
    if tally.totals["finished"].sum() < (needed := _flows_for_a_tail(result.load, tally)):
        yield (
            f"Under {needed:,.0f} flows finished over all seeds, too few to bound the 99th "
            "percentile of their delays at this load. Count more slots."
        )
    elif persistence(timeline.counted("flows")) > _MOST_PERSISTENCE:
        yield (
            "The number of flows changes too slowly for the run to see its range, so the "
            "intervals of delays may be too narrow. Count more slots."
        )
    elif _biased(result.delay, tally):
        yield (
            "Each seed's run is so short that the mean delay is biased, which its interval does "
            "not allow for. Use a longer warm-up and count more slots, with fewer seeds if need be."
        )


def _flows_for_a_tail(load: float, tally: Tally) -> float:
    """Near capacity the tail comes from rare congestion, and a run that missed it looks calm.

    So the load must tell: a queue's excursions lengthen as (load / (1 − load))², up to its cap.
    """
    if tally.totals["blocked"].any() or not load > 0.5:
        return _FEWEST_FOR_A_TAIL
    load = min(load, 0.99)
    return _FEWEST_FOR_A_TAIL * (load / (1 - load)) ** 2


def _biased(delay: Estimate, tally: Tally) -> bool:
    """Little's law over all seeds is a second estimate, which does not weigh seeds alike."""
    waited, finished, mean = tally.totals["flows"], tally.totals["finished"], delay.mean
    by_little = mean + (waited - mean * finished) / finished.mean()
    gaps = Estimate.of(by_little - delay.values)
    gap = abs(gaps.mean)
    # A gap is no accident if it is over 1%, or well clear of its own interval.
    return gap > _MOST_BIAS * delay.ci95 and gap > min(0.01 * mean, 2 * gaps.ci95)


def _overload(scenario: Scenario) -> Iterator[str]:
    """Frames with a deadline are left out, since they are dropped and cannot pile up."""
    kept = tuple(stream for stream in scenario.streams if not frame_deadline(stream))
    if not (kept or scenario.classes):
        return
    dropping = kept != scenario.streams
    load = (scenario.replace(streams=kept) if dropping else scenario).load
    if load == math.inf:
        yield (
            "The L-flows alone need every slot or more, so no scheduler can keep their backlog "
            "stable. Give them less traffic or better links."
        )
    elif load > 1 + 1e-9:  # rescaling to load=1 rounds either way
        without = " even if every frame is dropped" * dropping
        yield (
            f"The load is {load:.4g}{without}, which is above capacity: any scheduler must block "
            "flows or let a backlog grow. Unless overload is your subject, use a load below 1."
        )


def _scarce_classes(scenario: Scenario, tally: Tally) -> Iterator[str]:
    finished = tally.by_class["finished"]
    arriving = np.array([flow_class.arrival_rate > 0 for flow_class in scenario.classes], bool)
    lacking = arriving & (finished == 0).any(axis=0)
    few = arriving & ~lacking & (finished.sum(axis=0) < _FEWEST_FLOWS)
    advice = "Count more slots, and check that such flows are not starved."
    if lacking.any():
        yield (
            f"A seed finished no flow of class {_names(scenario, lacking.tolist())}, so the "
            f"class's delay leaves that seed out. {advice}"
        )
    if few.any():
        yield (
            f"Fewer than {_FEWEST_FLOWS} flows of class {_names(scenario, few.tolist())} finished "
            f"over all seeds, so the class's figures are rough. {advice}"
        )


def _names(scenario: Scenario, chosen: list[bool]) -> str:
    return streams.listed(list(map(brief, compress(scenario.class_names, chosen))))


def _flows_outlast(tally: Tally, slots: int) -> bool:
    waited, delay, squared = (
        tally.totals[key].sum() for key in ("flows", "delay", "delay_squared")
    )
    # By Little's law, the finished flows' delays add up to all the waiting in a settled cell.
    unseen = waited - delay > _MOST_UNSEEN_WAITING * waited
    # squared / delay is the mean stay of the flows present at a moment; half is still to come.
    return bool(unseen or _SETTLING_SPANS * squared / 2 > slots * delay)


def _meant_to_change(scenario: Scenario, timeline: Timeline) -> bool:
    """A run over the life of an M-flow measures a passing state on purpose."""
    if too_few_cycles(timeline.slots, scenario):
        return True
    end = timeline.warmup + timeline.slots
    return any(s.duration and timeline.warmup < s.duration <= end for s in scenario.streams)


_MOST_SAMPLES = 2**16  # a longer trace is thinned


@lru_cache(maxsize=256)
def memory_slots(link: Link) -> float:
    """About how many slots a flow's rate takes to forget its past."""
    if len(link.distribution.rates) == 1:
        return 0.0
    if isinstance(link, MarkovLink):
        return _relaxation_time(link)
    if isinstance(link, TraceLink) and link.mode == "replay":
        return link.hold_slots * _correlated_samples(link.rates)
    if isinstance(link, FadingLink) and link.gains is None:
        return 1 / (link.doppler_hz * link.slot_seconds)
    if isinstance(link, FadingLink):
        return _correlated_samples(link.grid(1))  # given gains have their own width
    return 0.0


def _relaxation_time(link: MarkovLink) -> float:
    visited = link.stationary() > 0
    eigenvalues = np.linalg.eigvals(np.array(link.transitions)[visited][:, visited])
    # One eigenvalue is 1. The next nearest belongs to the pattern that lasts longest.
    return float(1 / max(np.sort(abs(1 - eigenvalues))[1], np.finfo(float).eps))


def _correlated_samples(samples: NDArray[Any]) -> float:
    """The autocorrelation, summed over the lags before it first falls to 0.

    Samples are [time] or [time, block]. A block counts as much as it varies.
    """
    step = -(-len(samples) // _MOST_SAMPLES)
    thinned = samples.reshape(len(samples), -1)[::step]
    varying = thinned[:, np.ptp(thinned, axis=0) > 0].astype(float)
    spectrum = abs(np.fft.rfft(varying - varying.mean(axis=0), axis=0)) ** 2
    covariance = np.fft.irfft(spectrum.sum(axis=1), len(thinned))
    lags = int(np.argmax(covariance <= 0))
    return 1 + step * float((covariance[1:lags] / covariance[0]).sum())
