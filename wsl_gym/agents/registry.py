"""The built-in agents by name."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wsl_gym.agents.compiled import CompiledAgent, released_fingerprint
from wsl_gym.agents.decide import Decider
from wsl_gym.agents.guard import CompiledGuard, Limits
from wsl_gym.agents.networks.adaptive_features import DEFAULT_COSTS, CostWeights
from wsl_gym.agents.networks.adaptive_network import AdaptiveAgent
from wsl_gym.agents.networks.flow_network import NetworkAgent
from wsl_gym.agents.networks.flow_weights import PolicyWeights, Weights
from wsl_gym.agents.notation import named_with
from wsl_gym.agents.rules.baselines import PAPER_ALPHA as PAPER_ALPHA
from wsl_gym.agents.rules.baselines import RULES
from wsl_gym.agents.rules.decorators import RuleAgent
from wsl_gym.errors import check_names
from wsl_gym.scenario.scenario import Scenario


class Policy(NamedTuple):
    """A policy that ships with the package."""

    untrained_for: Callable[[Scenario], list[str]]  # those of a scenario's settings
    guard: Limits | None = None


def _extensions(scenario: Scenario) -> list[str]:
    return [*scenario.cell_settings, *["load_pattern"] * bool(scenario.load_pattern)]


def _unlike_ftp(scenario: Scenario) -> list[str]:
    new = [name for name in _extensions(scenario) if name not in ("carrier", "a fading link")]
    return (
        new + ["streams"] * bool(scenario.streams) + ["other links"] * (not scenario.fading_links)
    )


def _extensions_and_costs(scenario: Scenario) -> list[str]:
    costs = zip(CostWeights._fields[:2], DEFAULT_COSTS, strict=False)
    changed = [f"this {key}" for key, default in costs if getattr(scenario, key) != default]
    return _extensions(scenario) + changed


_POLICIES = {
    # On slow fading a healthy cell holds hundreds of flows, and the guard's rule would hold more.
    "pretrained": Policy(_extensions, Limits(crowd=1500, patience=100_000)),
    "pretrained-ftp": Policy(_unlike_ftp),
    "pretrained-v1": Policy(_extensions_and_costs),
}
SHIPPED = {name: Path(__file__).parent / f"networks/shipped/{name}.json" for name in _POLICIES}
PRETRAINED = SHIPPED["pretrained-v1"]  # released as the start of a FlowPolicy's fine-tuning
_FORMS = {rule.name: rule.form for rule in RULES}


class Baseline(RuleAgent):
    """A rule that ships with the package, so that its name stands for its code."""

    forgives_noise = True
    has_users_code = False

    def decider(self) -> Decider:
        return self.form.decider(tuple(self.values.values()), label=self.title)

    def fingerprint(self) -> str:
        return released_fingerprint(self, self.alpha or 0.0, self.values.get("age_cap", np.inf))

    def __reduce__(self) -> tuple[Any, ...]:
        state = {"name": self.name, "_decisions": self._decisions}
        return builtin_agent, (self.title, self.options), state


def agent_names() -> list[str]:
    """The built-in rules, and then the shipped policies."""
    return [*_FORMS, *SHIPPED]


def default_options(agent: str) -> Mapping[str, float | None]:
    """The options of a built-in such as "wslo" or "wslo:age_cap=9"; none for any other text."""
    name = agent.split(":")[0].lower()
    return Baseline(_FORMS[name], name, {}).parameters() if name in _FORMS else {}


def builtin_agent(name: str, options: Mapping[str, Any]) -> CompiledAgent:
    check_names([name], agent_names(), "agent")
    if name in _FORMS:
        return Baseline(_FORMS[name], name, options)
    agent = network_agent(name, PolicyWeights.load(SHIPPED[name]), options)
    agent.untrained_for, limits = _POLICIES[name]
    if limits is None:
        return agent
    safe = CompiledGuard(agent, limits)
    safe.name = agent.name
    return safe


def network_agent(name: str, weights: Weights, options: Mapping[str, Any]) -> CompiledAgent:
    if isinstance(weights, PolicyWeights):
        check_names(options, ["seed"], f"option of {name}")
        return NetworkAgent(name, weights, options.get("seed", 0))
    check_names(options, [*CostWeights._fields, "seed"], f"option of {name}")
    costs = {key: options[key] for key in CostWeights._fields if key in options}
    checked = Scenario.paper(**costs) if costs else None
    costs = {key: getattr(checked, key) for key in costs}
    shown = named_with(name, {key: costs[key] for key in costs if f":{key}=" not in name})
    return AdaptiveAgent(shown, weights, options.get("seed", 0), **costs)
