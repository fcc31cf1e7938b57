"""PPO of Stable-Baselines3 under VecNormalize. It needs the `train` extra.

The statistics are saved as vecnormalize.pkl beside the model, where scoring finds and applies them.
"""

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import wsl_gym
from wsl_gym.sb3 import DownlinkVecEnv, VecCandidateFlows

STEPS = 200_000
torch.set_num_threads(1)

envs = VecNormalize(VecCandidateFlows(DownlinkVecEnv(32, full_info=False)))
model = PPO("MlpPolicy", envs, n_steps=64, batch_size=256, n_epochs=4, seed=1000).learn(STEPS)
model.save("ppo.zip")
envs.save("vecnormalize.pkl")

print(*wsl_gym.compare(["wslo", "ppo.zip"], slots=10_000, warmup=2000), sep="\n")
