"""Stock PPO with every default, on the wrapper that shows a few candidate flows."""

import sys

import gymnasium as gym
import torch
from stable_baselines3 import PPO

import wsl_gym

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 300_000

torch.set_num_threads(1)
env = wsl_gym.CandidateFlows(gym.make("WSLDownlink-v0"))
model = PPO("MlpPolicy", env, seed=2**31).learn(STEPS)  # a seed far from the evaluation's
model.save("stock_ppo.zip")
print(*wsl_gym.compare(["wslu", model], slots=20_000, warmup=2000), sep="\n")
