"""One cell's part in an update of evolution: pairs of opposite changes on the same traffic."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wsl_gym.agents.compiled import CompiledAgent
from wsl_gym.agents.networks.flow_network import Weights
from wsl_gym.agents.registry import network_agent
from wsl_gym.engine.arrays import Singles
from wsl_gym.engine.layout import CELL_V0
from wsl_gym.evaluation.runs.compiled import CompiledRun
from wsl_gym.limits import MAX_SLOTS
from wsl_gym.scenario.base import Description
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.scenario.settings import Positive, Whole, setting
from wsl_gym.studies.own_aims import Aim
from wsl_gym.training.gaps import FLOW_LIMIT, Pair, gaps_in_metric, gaps_in_own_aim, joined
from wsl_gym.training.perturbations import PERTURBERS, AdaptivePerturber, Perturber

_WARM_UP_SAMPLES = 12  # observations of the cell
# These bound a run's length, as `Evolution.arrivals` says.
_LEAST_DECISIONS, _MOST_CROWDING, _STREAM_WAITS, _FRAMES = 1000, 30, 15, 30
# A share or a quantile needs more flows than the cost does.
_LONGER_FOR_OTHER_AIMS = 12
_SLOT_WORK = 8  # a slot takes about as long as this many flows in it do
_COOLING_PIECES = 4


class Evolution(Description):
    """The settings of evolution strategies, which a recipe holds as its table `[evolution]`.

    One update of the weights is made of several trials. A trial goes as follows.

    1. It draws a cell and a seed, and lets the policy warm the cell up.
    2. It draws a random change to the weights, and copies the cell. One copy is run with the
       change added and the other with it subtracted, on the same traffic.
    3. A change can save now and cost later. So the unchanged policy then takes over in both
       copies, until they hold alike or for as long again. If they still differ, the gap between
       their latest costs is taken to last for one more run. In a cell with no cap a run stops at
       400 flows, and the one that stopped sooner has lost.
    4. It repeats steps 2 and 3 for a few such pairs. Their gaps are taken as shares of the cost,
       and mostly divided by their own spread, so that quiet cells are heard beside noisy ones.

    An aim of your own is given all the runs of a trial as the seeds of one result, with each run in
    turn standing for both of its pair. Its gaps are divided by their spread alone.

    The weights then move towards the winners, with momentum. In the adaptive network, a trial
    changes only the weights' response to cells like its own, since it can tell nothing of the rest.
    """

    trials: Whole = setting(default=4, ge=1, le=100_000)
    """The trials in one update. More cores than this are of no use.

    Cells whose flows are rare are drawn less often.
    """
    pairs: Whole = setting(default=4, ge=1, le=100_000)
    """The most pairs of runs in a trial."""
    arrivals: Whole = setting(default=25, ge=1, le=MAX_SLOTS)
    """A run lasts for this many arrivals × (1 + the flows present, up to 30).

    It lasts twelve times as long for an aim other than the cost, and at least for 1,000 decisions,
    for 30 frames of each video, and for 15 times as long as a stream's bits wait.
    """
    longest_run: Whole = setting(default=200_000, ge=1, le=MAX_SLOTS, unit="slots")
    """The limit on a run's length."""
    most_work: Whole = setting(default=10**6, ge=1, le=10**15)
    """The limit on a run's work, counted as slots × (flows + 8) × resource blocks.

    A trial starts no new pair once it has done twice this.
    """
    noise: tuple[Positive, Positive] = (0.4, 0.2)
    """The size of the random changes, at the start and at the end."""
    learning_rates: tuple[Positive, Positive] = (0.1, 0.005)
    """The size of the steps, at the start and at the end."""


class Outcome(NamedTuple):
    gradient: Singles
    mean_square: float  # of its entries, were it noise alone
    slots: int
    perturber: Perturber | AdaptivePerturber


class Trial:
    """A cell that the policy has warmed up, and that then splits in two for each pair."""

    _flow_limit = FLOW_LIMIT
    _runs_of_work: float = 2  # after which it starts no new pair

    def __init__(
        self,
        weights: Weights,
        scenario: Scenario,
        metric: Aim,
        settings: Evolution,
        seed: int,
        report: Callable[[int], None],
    ) -> None:
        self._weights, self._scenario, self._metric = weights, scenario, metric
        self._settings, self._report = settings, report
        self._generator = np.random.default_rng(seed)
        self._position = weights.stacked().ravel()
        self._policy = self._agent(self._position)
        self._runs = [CompiledRun(self._policy, scenario, seed, self._flow_limit) for _ in range(2)]
        self._slots = 0
        self._work = self._flows = self._stream_wait = 0.0

    def play(self, noise: float) -> Outcome:
        perturber = PERTURBERS[type(self._weights)](self._weights, self._scenario, self._warm_up())
        credits: list[Singles] = []
        pairs: list[Pair] = []
        most_work = self._work + self._runs_of_work * self._settings.most_work
        while len(pairs) < self._settings.pairs and self._work < most_work and not self._diverged():
            offset, credit = perturber.draw(self._generator)
            credits.append(credit)
            pairs.append(self._compare(noise * offset))
        if isinstance(self._metric, str):
            shares = gaps_in_metric(self._metric, pairs)
        else:
            shares = gaps_in_own_aim(self._metric, self._scenario, pairs)
        gradient = shares.astype(np.float32) @ np.array(credits)
        return Outcome(gradient, float(shares @ shares), self._slots, perturber)

    def _warm_up(self) -> Singles:
        """Play for longer than a run lasts, and return some observations of the later part."""
        run = self._runs[0]
        seen: list[Singles] = []
        while len(seen) < _WARM_UP_SAMPLES or self._slots < self._run_length():
            self._advance(run, math.ceil(1.5 * self._run_length() / _WARM_UP_SAMPLES))
            self._measure_crowding()
            seen.append(run.cells.look(run.cells.rows, CELL_V0).observation)
            if self._diverged():  # so the pairs race from an empty cell
                run.cells.restart()
                run.tally.totals[0].stopped = 0
                break
        return np.concatenate(seen[len(seen) // 4 :])

    def _compare(self, offset: Singles) -> Pair:
        """Run the offset and its opposite."""
        first, second = self._runs
        second.cells.take_over(slice(None), first.cells, slice(None))
        length = self._run_length()
        for run, sign in zip(self._runs, (1, -1), strict=True):
            run.end_warmup()
            run.hand_to(self._agent(self._position + sign * offset))
            self._advance(run, length)
            run.hand_to(self._policy)
        lasting = self._cool_down(math.ceil(length / _COOLING_PIECES))
        for run in self._runs:
            run.count_unfinished()
        self._measure_crowding()
        return Pair(joined([run.tally for run in self._runs]), length, lasting)

    def _cool_down(self, piece: int) -> float:
        """Let the unchanged policy go on in both cells, to count what each change left behind.

        If they still differ at the end, it returns the gap between their latest costs a slot.
        """
        earlier = 0.0
        for _ in range(_COOLING_PIECES):
            if self._diverged() or self._alike():
                return 0.0
            earlier = self._holding_gap()
            for run in self._runs:
                self._advance(run, piece)
        if self._alike() or self._metric != "cost":
            return 0.0
        return (self._holding_gap() - earlier) / piece

    def _run_length(self) -> int:
        """A crowded cell takes longer to show what a change has done, and so do patient streams."""
        settings, scenario = self._settings, self._scenario
        arrivals = settings.arrivals * (1 + min(self._flows, _MOST_CROWDING))
        arrivals *= 1 if self._metric == "cost" else _LONGER_FOR_OTHER_AIMS
        wanted = max(
            arrivals / (scenario.arrival_rate or 1),
            _LEAST_DECISIONS / scenario.blocks,
            _STREAM_WAITS * self._stream_wait,
            *(_FRAMES * stream.frames.period for stream in scenario.streams if stream.frames),
        )
        return math.ceil(min(wanted, settings.longest_run, settings.most_work / self._slot_work()))

    def _measure_crowding(self) -> None:
        tally = self._runs[0].tally
        totals, dropped = tally.totals[0], float(tally.by_stream["dropped"].sum())
        self._flows = totals.flows / totals.slots
        self._stream_wait = totals.long_queue / max(totals.stream_sent + dropped, 1)

    def _slot_work(self) -> float:
        return self._scenario.blocks * (_SLOT_WORK + len(self._scenario.streams) + self._flows)

    def _alike(self) -> bool:
        (flows, bits), (other_flows, other_bits) = map(_contents, self._runs)
        cell = self._runs[0].cells.state.cells[0]
        tolerance = cell.mean_first_rate + 0.2 * cell.mean_size
        return flows == other_flows and abs(bits - other_bits) <= tolerance

    def _holding_gap(self) -> float:
        """Between the two cells' costs so far, leaving out blocked flows and dropped frames."""
        one, other = (run.tally.totals[0] for run in self._runs)
        blocking = self._scenario.blocking_weight * (one.blocked - other.blocked)
        late = np.subtract(*(run.tally.by_stream["late_frames"][0] for run in self._runs))
        weights = [stream.weight for stream in self._scenario.streams]
        return float(one.cost - other.cost - blocking - self._scenario.late_weight * late @ weights)

    def _diverged(self) -> bool:
        return any(run.tally.totals["stopped"][0] for run in self._runs)

    def _advance(self, run: CompiledRun, slots: int) -> None:
        run.play_period(slots, self._report)
        self._slots += slots
        self._work += slots * self._slot_work()

    def _agent(self, position: Singles) -> CompiledAgent:
        return network_agent("candidate", self._weights.with_values(position), {})


def _contents(run: CompiledRun) -> tuple[int, int]:
    """The short flows, and the bits of all flows but full buffers."""
    state = run.cells.state
    flows = int(state.cells["short_flows"][0])
    counted = [not stream.saturated for stream in run.cells.scenario.streams] + [True] * flows
    return flows, int(state.flows["queue"][0, : len(counted)][counted].sum())
