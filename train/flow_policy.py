"""The per-flow policy in your own script: clone a baseline, improve on it, export, compare."""

import sys

from sb3_contrib import MaskablePPO

import wsl_gym
from wsl_gym.sb3 import (
    DownlinkVecEnv,
    FlowPolicy,
    MaskablePairedRolloutBuffer,
    VecRelativeReward,
    clone,
    export_policy,
)

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 2_000_000
REPLICAS = 8  # lanes that meet the same traffic, so that its luck cancels in the advantages

envs = DownlinkVecEnv(128, "default", replicas=REPLICAS, max_episode_steps=4000, full_info=False)
model = MaskablePPO(
    FlowPolicy,
    VecRelativeReward(envs, reference=10),  # about WSLO's cost
    learning_rate=lambda remaining: 1e-3 * remaining,
    n_steps=256,
    batch_size=2048,
    n_epochs=2,
    gamma=0.997,
    gae_lambda=0.96,
    ent_coef=0.01,
    rollout_buffer_class=MaskablePairedRolloutBuffer,
    rollout_buffer_kwargs={"replicas": REPLICAS},
    seed=2**31,  # far from the evaluation's seeds 0, 1, …
)
clone(model, "wslo:alpha=125")
model.learn(STEPS)
export_policy(model, "flow_policy.json")
print(*wsl_gym.compare(["wslo:alpha=125", "flow_policy.json"], slots=50_000), sep="\n")
