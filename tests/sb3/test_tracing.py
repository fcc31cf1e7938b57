"""A trace of a flow policy would hold one example's features, and so choose alike for ever."""

import io

import gymnasium as gym
import pytest
import torch

from wsl_gym import InputError
from wsl_gym.sb3 import FlowDQN, FlowQPolicy, pretrained_model

MODELS = {
    "adaptive": pretrained_model,
    "flow": lambda env: pretrained_model(env, "pretrained-v1"),
    "dqn": lambda env: FlowDQN(FlowQPolicy, env, buffer_size=1),
}
TRACERS = {
    # This exporter traces before it looks for the package onnx.
    "onnx": lambda module, seen: torch.onnx.export(module, seen, io.BytesIO(), dynamo=False),
    "trace": torch.jit.trace,
    "script": lambda module, seen: torch.jit.script(module),
    "export": torch.export.export,
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("tracer", TRACERS)
@pytest.mark.parametrize("model", MODELS)
def test_tracing_a_flow_policy_is_refused_with_advice(model, tracer):
    env = gym.make("WSLDownlink-v0")
    policy, seen = MODELS[model](env).policy, torch.tensor(env.reset(seed=0)[0])[None]
    with pytest.raises(InputError, match="export_policy"):
        TRACERS[tracer](policy, (seen,))
    assert policy.predict(seen.numpy())[0].shape == (1,)
