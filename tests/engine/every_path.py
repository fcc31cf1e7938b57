"""Prints short runs that between them take every branch of the engine.

With NUMBA_DISABLE_JIT=1 it runs as plain Python, so that `coverage` can follow it.
"""

import warnings

import gymnasium as gym

import wsl_gym
from wsl_gym import FlowClass, Scenario, Stream
from wsl_gym.evaluation.checks.cautions import ResultWarning

warnings.simplefilter("ignore", ResultWarning)  # the runs are too short on purpose

SIZES = (
    wsl_gym.FixedSize(size=40),
    wsl_gym.ParetoSize(shape=1.2, min=10, max=500),
    wsl_gym.LogNormalSize(median=20, sigma=1),
    wsl_gym.EmpiricalSize(sizes=(1, 20, 90), cumulative=(0.2, 0.7, 1)),
)
LINKS = (
    "R",
    wsl_gym.DiscreteLink(rates=(0, 40)),
    wsl_gym.MarkovLink(rates=(5, 50), transitions=((0.8, 0.2), (0.3, 0.7))),
    wsl_gym.TraceLink(samples=(10, 60, 30), hold_slots=2),
)
MIXED = Scenario(
    classes=[
        FlowClass(arrival_rate=0.2, link=a, size=b) for a, b in zip(LINKS, SIZES, strict=True)
    ],
    streams=[Stream(link="G", duration=20, treat_as=way) for way in ("long", "short_whole")],
    max_flows=4,
    learning_period=2,
)


@wsl_gym.index_rule
def mine(flow, cell, power=2):
    return flow.rate**power / flow.queue


for scenario in (MIXED, "default", "sim2-d16"):
    for agent in ("ws", "exp", mine):
        result = wsl_gym.evaluate(agent, scenario, slots=100, warmup=0, seeds=1)
        print(result.cost.mean, result.delay.mean, result.throughput.mean)

envs, agent = gym.make_vec("WSLDownlink-v0", 2, scenario=MIXED), wsl_gym.make_agent("wslo")
observations, _ = envs.reset(seed=0)
env = gym.make("WSLDownlink-v0", scenario=MIXED)
env.reset(seed=0)
for slot in range(60):
    observations, rewards, *_ = envs.step(agent.predict(observations)[0])
    print(observations.tolist(), rewards.tolist(), env.step(slot % 6)[0].tolist())

FADING = wsl_gym.FadingLink(
    mean_snr_db=(5, 15), bandwidth_hz=1e5, slot_seconds=1e-4, gains=[[0.2, 1], [2, 0.5], [1, 1.4]]
)
COSTLY = MIXED.replace(
    classes=[
        each.replace(weight=0.5 + n, deadline=n or None) for n, each in enumerate(MIXED.classes)
    ],
    late_weight=2,
    load_pattern=wsl_gym.LoadPattern(factors=(1, 4), slots=(9, 3), random=True),
)
STALE = COSTLY.replace(
    classes=[*COSTLY.classes, FlowClass(arrival_rate=0.2, link=FADING)],
    load_pattern=wsl_gym.LoadPattern(factors=(1, 4), slots=(9, 3)),
    carrier=wsl_gym.Carrier(blocks=2, report_delay=1, report_period=2, retry_delay=3),
)
for scenario in (COSTLY, STALE, STALE.replace(report_delay=0, report_period=1)):
    for agent in ("exp", mine, lambda observation: 2):
        result = wsl_gym.evaluate(agent, scenario, slots=100, warmup=5, seeds=1, record=True)
        print(result.cost.mean, result.late_share.mean, result.error_rate.mean)
        print(result.flow_throughput_p5.mean, result.flow_records.to_csv(), result.series.to_csv())

VIDEO = wsl_gym.Frames(period=2, size=wsl_gym.NormalSize(mean=30, std=20), jitter=0.5, deadline=7)
USERS = STALE.replace(
    streams=[Stream(link="G", frames=VIDEO), Stream(link="P", saturated=True), Stream(link="P")],
    visible_bits=15,
)
for agent in ("moving_pf", "gittins"):
    result = wsl_gym.evaluate(agent, USERS, slots=100, warmup=5, seeds=1)
    print(result.cost.mean, result.streams.to_csv())

ADAPTING = USERS.replace(
    classes=[FlowClass(arrival_rate=0.15, link=FADING, size=wsl_gym.FixedSize(size=60))],
    streams=[each.replace(link=FADING) for each in USERS.streams],
    link_adaptation=wsl_gym.LinkAdaptation(target_error=0.4, step_db=3, attempts=2),
)
result = wsl_gym.evaluate("moving_pf", ADAPTING, slots=150, warmup=5, seeds=1)
print(result.cost.mean, result.error_rate.mean, result.utilisation.mean, result.streams.to_csv())
env = gym.make("WSLCell-v0", scenario=ADAPTING)
env.reset(seed=0)
for step in range(80):
    observation, *_, info = env.step(step % 5)
    print(observation.tolist(), *info.values())

envs, env = gym.make_vec("WSLCell-v0", 2, scenario=STALE), gym.make("WSLCell-v0", scenario=STALE)
observations, _ = envs.reset(seed=0)
env.reset(seed=0)
agent = wsl_gym.make_agent("pi")
for step in range(80):
    actions, _ = agent.predict(observations, truth=envs.unwrapped.truth())
    observations, rewards, *_ = envs.step(actions)
    print(observations.tolist(), rewards.tolist(), env.step(step % 6)[0].tolist())
