"""The built-in schedulers, written as a user would write them. Q is a queue, and R a rate."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from wsl_gym.agents.rules.agent import index_rule, row_rule
from wsl_gym.agents.rules.link_facts import FlowTruth, SizedTruth
from wsl_gym.agents.rules.scorers import Flows
from wsl_gym.engine.layout import Cell, Flow
from wsl_gym.engine.model import FULL_BUFFER, NO_DEADLINE

PAPER_ALPHA = 50.0
Positive = Annotated[float, Field(gt=0)]
# The largest rate to this power is still a finite number.
Power = Annotated[float, Field(gt=0, le=20)]
Exponent = Annotated[float, Field(ge=0, le=20)]
Share = Annotated[float, Field(gt=0, le=1)]
_HUGE = 1e100


def eligible(flow: Flow) -> float:
    """1 if R ≥ Q or R is the best rate of the learning window, else 0."""
    return max(flow.can_finish, flow.at_best)


def true_workload(flow: Flow, cell: Cell, truth: FlowTruth) -> float:
    return np.ceil(flow.queue / truth.max_rate)


def peak_workload(flow: Flow, cell: Cell) -> float:
    return np.ceil(flow.queue / max(flow.peak_rate, 1.0))


@index_rule(alpha=PAPER_ALPHA)
def wslu(flow: Flow, cell: Cell) -> float:
    """WSL with uniform ties: any eligible flow."""
    return eligible(flow)


@index_rule(alpha=PAPER_ALPHA)
def wslo(flow: Flow, cell: Cell, age_cap: Positive = math.inf) -> float:
    """WSL with the oldest eligible flow first. Ages count up to `age_cap`."""
    return eligible(flow) * min(flow.age, age_cap)


@index_rule(alpha=PAPER_ALPHA)
def wsls(flow: Flow, cell: Cell) -> float:
    """WSL with the eligible flow of smallest `workload` first."""
    return eligible(flow) / flow.workload


@index_rule(alpha=PAPER_ALPHA, workload=true_workload)
def ws(flow: Flow, cell: Cell, truth: FlowTruth) -> float:
    """Workload-based scheduling: `wslu` with each link's true largest rate as `best_rate`."""
    return 1.0 if flow.rate == truth.max_rate else flow.can_finish


@index_rule(alpha=False)
def maxweight(flow: Flow, cell: Cell) -> float:
    """MaxWeight: Q × R."""
    return flow.queue * flow.rate


@index_rule(alpha=False)
def delay(flow: Flow, cell: Cell) -> float:
    """Delay-based MaxWeight: `age` × R."""
    return flow.age * flow.rate


@index_rule(alpha=False, empty_streams=True)
def random(flow: Flow, cell: Cell) -> float:
    """Any flow, even a stream with nothing queued."""
    return 0.0


@index_rule
def roundrobin(flow: Flow, cell: Cell) -> float:
    """Round robin: `waited`, so the flow served least recently wins."""
    return flow.waited


@index_rule
def maxrate(flow: Flow, cell: Cell) -> float:
    """Max-rate: R."""
    return flow.rate


@index_rule
def pf(flow: Flow, cell: Cell) -> float:
    """Proportional fair: R / `mean_served`. Flows not yet served go first, by R."""
    return flow.rate / max(flow.mean_served, 1 / _HUGE)


@index_rule
def rb(flow: Flow, cell: Cell) -> float:
    """Relatively best: R / `mean_rate`."""
    return flow.rate / max(flow.mean_rate, 1 / _HUGE)


@index_rule
def srpt(flow: Flow, cell: Cell, power: Power = 1.0) -> float:
    """Shortest remaining processing time: R^`power` / Q."""
    return (flow.rate if power == 1 else flow.rate**power) / flow.queue


@index_rule
def pi(flow: Flow, cell: Cell, truth: FlowTruth) -> float:
    """Potential Improvement: R / E[max(R′ − R, 0)], for R′ drawn from the flow's link.

    It is infinite at the link's largest rate, where R / mean size decides.
    """
    if flow.rate >= truth.max_rate:
        return _HUGE * flow.rate / truth.mean_size
    return flow.rate / truth.improvement


@index_rule
def hol(flow: Flow, cell: Cell) -> float:
    """Head-of-line access delay: `waited` × R."""
    return flow.waited * flow.rate


@index_rule
def log(flow: Flow, cell: Cell, urgency: Positive = 0.1) -> float:
    """The LOG rule: R / `mean_rate` × ln(1.1 + `urgency` × `age`)."""
    return flow.rate / max(flow.mean_rate, 1 / _HUGE) * math.log(1.1 + urgency * flow.age)


@row_rule
def exp(flows: Flows, cell: Cell, urgency: Positive = 0.1) -> int:
    """The EXP rule: R / `mean_rate` × exp(u / (1 + √(mean u))), for u = `urgency` × `age`.

    The mean is over all flows, so this is a row rule, and serves the first of equal rows. It
    compares the logarithms of the indices, which cannot overflow.
    """
    return exp_choice(flows, urgency * flows.age)


def exp_choice(flows: Flows, waits: Any) -> int:
    spread = 1 + math.sqrt(abs(waits.sum()) / flows.present.sum())
    useful_rates = flows.rate * (flows.queue > 0) / np.maximum(flows.mean_rate, 1 / _HUGE)
    return int(np.argmax(np.log(useful_rates) + waits / spread))


@index_rule(alpha=PAPER_ALPHA, workload=peak_workload)
def sized(
    flow: Flow, cell: Cell, a: Power = 6.0, b: Power = 2.0, c: Power = 0.5, bonus: Positive = 30.0
) -> float:
    """Size-aware: (R / `peak_rate`)^`a` × R^`b` / Q^`c` × (1 + `bonus` × `can_finish`).
    WSL's workloads are reckoned at `peak_rate`.
    """
    near_peak = flow.rate / max(flow.peak_rate, 1.0)
    return near_peak**a * flow.rate**b / flow.queue**c * (1 + bonus * flow.can_finish)


@index_rule
def edf(flow: Flow, cell: Cell) -> float:
    """Earliest deadline first: `age` − `deadline`. R only settles ties, but R = 0 goes last.

    Flows that are late already have the earliest deadlines.
    """
    if flow.rate == 0:
        return -math.inf
    return flow.age - flow.deadline + flow.rate / flow.peak_rate / 2


@index_rule
def mlwdf(flow: Flow, cell: Cell, patience: Positive = 100.0) -> float:
    """Modified largest weighted delay first: `weight` × `age` / `deadline` × R / `mean_rate`.
    `patience` stands in for the deadline of a flow that has none.
    """
    target = patience if flow.deadline == NO_DEADLINE else flow.deadline
    return flow.weight * flow.age / target * flow.rate / max(flow.mean_rate, 1 / _HUGE)


def cost_rate(flow: Flow, urgency: float) -> float:
    """Its weight, raised as its deadline nears, and by `urgency` once that has passed."""
    return flow.weight * (1 + urgency / (1 + flow.slots_left) * (flow.deadline != NO_DEADLINE))


@index_rule(alpha=PAPER_ALPHA)
def weighted_wslo(flow: Flow, cell: Cell, urgency: Positive = 1.0) -> float:
    """`wslo` × w, where w is `weight`, times 1 + `urgency` / (1 + `slots_left`) if the flow has a
    deadline.
    """
    return cost_rate(flow, urgency) * wslo(flow, cell, math.inf)


@index_rule
def weighted_pf(flow: Flow, cell: Cell, urgency: Positive = 1.0) -> float:
    """`pf` × the w of `weighted_wslo`."""
    return cost_rate(flow, urgency) * pf(flow, cell)


@index_rule
def weighted_maxrate(flow: Flow, cell: Cell, urgency: Positive = 1.0) -> float:
    """R × the w of `weighted_wslo`."""
    return cost_rate(flow, urgency) * flow.rate


@index_rule
def weighted_srpt(flow: Flow, cell: Cell, power: Power = 1.0, urgency: Positive = 1.0) -> float:
    """`srpt` × the w of `weighted_wslo`."""
    return cost_rate(flow, urgency) * srpt(flow, cell, power)


@index_rule(alpha=PAPER_ALPHA, workload=peak_workload)
def weighted_sized(
    flow: Flow,
    cell: Cell,
    a: Power = 6.0,
    b: Power = 2.0,
    c: Power = 0.5,
    bonus: Positive = 30.0,
    urgency: Positive = 1.0,
) -> float:
    """`sized` × the w of `weighted_wslo`."""
    return cost_rate(flow, urgency) * sized(flow, cell, a, b, c, bonus)


@index_rule
def deadline_log(
    flow: Flow, cell: Cell, urgency: Positive = 5.0, patience: Positive = 100.0
) -> float:
    """`log` with `age` / `deadline` for `age`, as in LTE-Sim. `patience` is as in `mlwdf`."""
    return log(flow, cell, urgency / (patience if flow.deadline == NO_DEADLINE else flow.deadline))


@row_rule
def deadline_exp(
    flows: Flows, cell: Cell, urgency: Positive = 6.0, patience: Positive = 100.0
) -> int:
    """`exp`, scaled as `deadline_log` is."""
    has_one = (flows.deadline > 0) & (flows.deadline != NO_DEADLINE)  # an empty row's is 0
    return exp_choice(flows, urgency * flows.age / np.where(has_one, flows.deadline, patience))


def average_sent(flow: Flow, cell: Cell, memory: Any, sent: float, weight: float) -> None:
    memory.average += weight * (sent - memory.average)


@index_rule(memory={"average": 0.0}, after_slot=average_sent)
def moving_pf(
    flow: Flow, cell: Cell, memory: Any, weight: Share = 0.01, exponent: Exponent = 1.0
) -> float:
    """Proportional fair as base stations run it: R / max(A, 1)^`exponent`. The average A starts at
    0, and takes in `weight` of the bits sent in each slot. srsRAN's exponent is 2.
    """
    average = max(memory.average, 1.0)
    return flow.rate / (average if exponent == 1 else average**exponent)


def opportunity(flow: Flow, a: float, b: float) -> float:
    return (flow.rate / max(flow.mean_rate, 1 / _HUGE)) ** a * flow.rate**b


@index_rule(alpha=PAPER_ALPHA, workload=peak_workload)
def las(flow: Any, cell: Cell, a: Exponent = 4.0, b: Exponent = 1.0, c: Exponent = 0.5) -> float:
    """Least attained service, which needs no size: (R / `mean_rate`)^`a` × R^`b` / (bits served +
    `mean_first_rate`)^`c`.
    """
    return opportunity(flow, a, b) / (flow.served + max(cell.mean_first_rate, 1.0)) ** c


@index_rule(alpha=PAPER_ALPHA, workload=true_workload)
def gittins(
    flow: Flow,
    cell: Cell,
    truth: SizedTruth,
    a: Exponent = 2.0,
    b: Exponent = 1.0,
    c: Exponent = 0.5,
) -> float:
    """The form of `las`, with 1 / G for the bits served. G is the Gittins index of the class's
    sizes: the best chance of finishing for each further bit. The classic rule has
    `a` = 0 and `b` = `c`.
    """
    return opportunity(flow, a, b) / (1 / truth.gittins + max(cell.mean_first_rate, 1.0)) ** c


@index_rule
def in_time(
    flow: Flow, cell: Cell, a: Exponent = 2.0, b: Exponent = 0.3, hope: Positive = 1.2
) -> float:
    """For frames: `weight` × (R / `mean_rate`)^`a` × N^`b` / L. It needs N = Q / `mean_rate`
    blocks, and L are left until its deadline. If N is above `hope` × L, it goes last.
    """
    needed, left = flow.queue / max(flow.mean_rate, 1.0), flow.slots_left * cell.blocks - cell.block
    index = flow.weight * opportunity(flow, a, 0.0) * needed**b / max(left, 1.0)
    return index if needed <= hope * left else index / _HUGE


@index_rule(alpha=False)
def blend(
    flow: Any,
    cell: Cell,
    p: Exponent = 2.0,
    a: Exponent = 3.0,
    b: Exponent = 2.0,
    c: Exponent = 0.5,
    bonus: Positive = 30.0,
    urgency: Positive = 1.0,
    hold: Positive = 0.2,
    cap: Positive = 16.0,
    view: Positive = math.inf,
    more: Positive = 4.0,
    e: Exponent = 0.3,
) -> float:
    """`weighted_sized` and `las` in one, for any units. With bits counted in `mean_first_rate`s, it
    is w × (R / `peak_rate`)^`p` × (R / `mean_rate`)^`a` × `mean_rate`^`b` / Q^`c` × (1 + `bonus` ×
    `can_finish`), with `hold` as WSL's α, and a workload of at most `cap` mean files a flow. Set
    `view` to `visible_bits`: a flow that fills it counts as `more` longer, and is divided by
    (1 + bits served / Q)^`e`.
    """
    unit = max(cell.mean_first_rate, 1.0)
    if flow.long_lived:
        claim = flow.rate * (flow.queue if flow.queue < FULL_BUFFER else 1 / _HUGE)
        # In an outage a flow's workload is its number of bits, which would starve the streams.
        workload = min(cell.total_workload, cap * cell.short_flows * (1 + cell.mean_size / unit))
        return claim * _HUGE if claim >= hold * unit**2 * workload else claim / _HUGE
    near_peak, gain = flow.rate / max(flow.peak_rate, 1.0), flow.rate / max(flow.mean_rate, 1.0)
    index = cost_rate(flow, urgency) * near_peak**p * gain**a * (flow.mean_rate / unit) ** b
    index *= 1 + bonus * flow.can_finish
    if flow.queue < view:
        return index * (unit / flow.queue) ** c
    guess = view + more * unit
    return index * (unit / guess) ** c / (1 + flow.served / guess) ** e


@index_rule(alpha=PAPER_ALPHA, workload=peak_workload)
def wslo_at_peak(flow: Flow, cell: Cell) -> float:
    """The guard's rule: WSLO with an infinite D. If none is eligible, the nearest to its peak."""
    nearness = flow.rate / max(flow.peak_rate, 1.0)
    return 1 + flow.age if flow.can_finish or nearness == 1 else nearness


RULES = (
    wslu, wslo, wsls, ws, maxweight, delay, random, roundrobin, maxrate, pf, rb, srpt, pi,
    hol, log, exp, sized, edf, mlwdf,
    weighted_wslo, weighted_pf, weighted_maxrate, weighted_srpt, weighted_sized,
    deadline_log, deadline_exp, moving_pf, las, gittins, in_time, blend,
)  # fmt: skip
