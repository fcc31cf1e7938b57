"""What is simulated: frozen, validated descriptions, and their file readers."""

from wsl_gym.scenario.carrier import Carrier, LinkAdaptation
from wsl_gym.scenario.links.fading import FadingLink, NormalSnr
from wsl_gym.scenario.links.rates import DiscreteLink, MarkovLink, RayleighLink, TraceLink
from wsl_gym.scenario.named import make_scenario, scenario_names
from wsl_gym.scenario.random_cells import RANDOM_SEEDS, random_scenario
from wsl_gym.scenario.readers.size_cdf import read_size_cdf
from wsl_gym.scenario.readers.traces import (
    Trace,
    read_cqi,
    read_cqi_trace,
    read_mahimahi,
    read_rate_trace,
    read_throughput,
)
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.scenario.sizes import (
    EmpiricalSize,
    ExponentialSize,
    FixedSize,
    LogNormalSize,
    NormalSize,
    ParetoSize,
)
from wsl_gym.scenario.traffic import FlowClass, Frames, LoadPattern, Stream

__all__ = [
    "RANDOM_SEEDS",
    "Carrier",
    "DiscreteLink",
    "EmpiricalSize",
    "ExponentialSize",
    "FadingLink",
    "FixedSize",
    "FlowClass",
    "Frames",
    "LinkAdaptation",
    "LoadPattern",
    "LogNormalSize",
    "MarkovLink",
    "NormalSize",
    "NormalSnr",
    "ParetoSize",
    "RayleighLink",
    "Scenario",
    "Stream",
    "Trace",
    "TraceLink",
    "make_scenario",
    "random_scenario",
    "read_cqi",
    "read_cqi_trace",
    "read_mahimahi",
    "read_rate_trace",
    "read_size_cdf",
    "read_throughput",
    "scenario_names",
]
