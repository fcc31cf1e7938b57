"""Record the pretrained policy as a Minari dataset, and teach a small network to imitate it.

The dataset holds the whole scenario, so `recover_environment` needs none of your files.
"""

import os

import gymnasium as gym
import minari
import numpy as np
import torch
from torch import nn

import wsl_gym

STEPS = 20_000
os.environ["MINARI_DATASETS_PATH"] = os.path.abspath("datasets")
torch.set_num_threads(1)
torch.manual_seed(0)

env = minari.DataCollector(gym.make("WSLDownlink-v0", scenario=wsl_gym.Scenario.paper(load=0.8)))
teacher = wsl_gym.make_agent("pretrained")
for episode in range(STEPS // 1000):
    observation, _ = env.reset(seed=1000 + episode)
    for _ in range(1000):
        observation, *_ = env.step(int(teacher.predict(observation)[0]))
env.create_dataset("wsl/pretrained-v0", algorithm_name="pretrained")

dataset = minari.load_dataset("wsl/pretrained-v0")
observations = np.concatenate([episode.observations[:-1] for episode in dataset])
actions = torch.as_tensor(np.concatenate([episode.actions for episode in dataset]))
columns = wsl_gym.view(observations).rows.shape[-1]
network = nn.Sequential(nn.Linear(columns, 64), nn.ReLU(), nn.Linear(64, 1), nn.Flatten(-2))
optimizer = torch.optim.Adam(network.parameters(), lr=1e-2)


def scores(observations: np.ndarray) -> torch.Tensor:
    cell = wsl_gym.view(observations)
    empty = torch.as_tensor(cell.present == 0)
    return network(torch.as_tensor(cell.rows).log1p()).masked_fill(empty, -1e9)


for batch in torch.randint(len(actions), (2000, 128)).numpy():
    optimizer.zero_grad()
    nn.functional.cross_entropy(scores(observations[batch]), actions[batch]).backward()
    optimizer.step()


def imitator(observation: np.ndarray) -> int:
    return int(scores(observation).argmax())


scenario = dataset.recover_environment().unwrapped.scenario
print(*wsl_gym.compare(["wslo", imitator], scenario, slots=10_000, warmup=2000), sep="\n")
