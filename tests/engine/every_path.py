"""Prints short runs that between them take every branch of the engine.

With NUMBA_DISABLE_JIT=1 it runs as plain Python, so that `coverage` can follow it.
"""

import gymnasium as gym

import wsl_gym
from wsl_gym import FlowClass, Scenario, Stream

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
