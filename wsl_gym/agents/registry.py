"""The built-in agents by name."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wsl_gym.agents.compiled import CompiledAgent, Decider, released_fingerprint
from wsl_gym.agents.guard import CompiledGuard, Limits
from wsl_gym.agents.networks.adapted import LAST_RESORT, Unadapted
from wsl_gym.agents.networks.adaptive_features import DEFAULT_COSTS, CostWeights
from wsl_gym.agents.networks.adaptive_network import AdaptiveAgent
from wsl_gym.agents.networks.flow_network import NetworkAgent, PolicyWeights, Weights
from wsl_gym.agents.notation import named_with
from wsl_gym.agents.protocol import Agent, core_of
from wsl_gym.agents.rules.agent import RuleAgent
from wsl_gym.agents.rules.baselines import PAPER_ALPHA as PAPER_ALPHA
from wsl_gym.agents.rules.baselines import RULES
from wsl_gym.errors import check_names
from wsl_gym.providers import provider
from wsl_gym.scenario.named import make_scenario
from wsl_gym.scenario.scenario import Scenario


class Policy(NamedTuple):
    """A policy that ships with the package."""

    untrained_for: Callable[[Scenario], list[str]]  # the settings that its training never met
    guard: Limits | None = None
    meaning: str = ""


def extensions_of(scenario: Scenario) -> list[str]:
    """The settings in use that go beyond the paper's model."""
    return [*scenario.cell_settings, *["load_pattern"] * bool(scenario.load_pattern)]


def _unlike_ftp(scenario: Scenario, trained_on: str = "ftp-walking") -> list[str]:
    known = make_scenario(trained_on).cell_settings
    new = [name for name in extensions_of(scenario) if name not in known]
    others = {"streams": scenario.streams, "other links": not scenario.fading_links}
    return new + [name for name, used in others.items() if used]


def _unlike_nr(scenario: Scenario) -> list[str]:
    fixed = [] if scenario.link_adaptation else ["links that do not adapt"]
    return _unlike_ftp(scenario, "nr-walking") + fixed


def _extensions_and_costs(scenario: Scenario) -> list[str]:
    costs = zip(CostWeights._fields[:2], DEFAULT_COSTS, strict=False)
    changed = [f"this {key}" for key, default in costs if getattr(scenario, key) != default]
    return extensions_of(scenario) + changed


_POLICIES = {
    "pretrained": Policy(
        extensions_of,
        LAST_RESORT,
        "An adaptive network trained on random cells, under a guard.",
    ),
    "pretrained-ftp": Policy(_unlike_ftp, None, "An adaptive network for the FTP scenarios."),
    "pretrained-v1": Policy(_extensions_and_costs, None, "A flow network trained on 45 scenarios."),
    "pretrained-nr": Policy(_unlike_nr, None, "An adaptive network for the nr scenarios."),
}
SHIPPED = {name: Path(__file__).parent / f"networks/shipped/{name}.json" for name in _POLICIES}
PRETRAINED = SHIPPED["pretrained-v1"]  # released as the start of a FlowPolicy's fine-tuning
_DEFINITIONS = {rule.name: rule.definition for rule in RULES}
# Every name that `make_agent` knows, with its meaning: for a rule, its docstring's first paragraph.
BUILTINS = {
    **{rule.name: " ".join((rule.__doc__ or "").split("\n\n")[0].split()) for rule in RULES},
    **{name: policy.meaning for name, policy in _POLICIES.items()},
    "adapted": "`pretrained`, trained on for each scenario by `adapt`.",
    "optimal": "The exact optimum of a tiny cell, which attains `optimal_cost`.",
}


class Baseline(RuleAgent):
    """A rule that ships with the package, so that its name stands for its code."""

    has_users_code = False

    def decider(self) -> Decider:
        return self.definition.decider(tuple(self.values.values()), label=self.title)

    def fingerprint(self) -> str:
        return released_fingerprint(self, self.alpha or 0.0, self.values.get("age_cap", np.inf))

    def __reduce__(self) -> tuple[Any, ...]:
        state = {"name": self.name, "_decisions": self._decisions, "_past": self._past}
        return builtin_agent, (self.title, self.options), state


def agent_names() -> list[str]:
    """List the names of the built-in rules, and then those of the shipped policies.

    Wherever an agent is expected, one of these names will do. `make_agent` also knows two that
    are left out here: "adapted", which must first train, and "optimal", for tiny cells only.

    Returns:
        A new list of the names.

    Examples:
        >>> wsl_gym.agent_names()[:4]
        ['wslu', 'wslo', 'wsls', 'ws']
    """
    return [*_DEFINITIONS, *SHIPPED]


def is_builtin(agent: Agent) -> bool:
    """Whether, inside any guard or wrappers, it is a rule or a policy of this package."""
    core = core_of(agent)
    if isinstance(core, RuleAgent):
        return core.definition in _DEFINITIONS.values()
    return getattr(core, "untrained_for", None) in [p.untrained_for for p in _POLICIES.values()]


def needs_adapting(agent: Agent) -> bool:
    """Whether, inside any guard or wrappers, it is "adapted", which trains on each scenario."""
    return isinstance(core_of(agent), Unadapted)


def default_options(agent: str) -> Mapping[str, float | None]:
    """The options of a built-in such as "wslo" or "wslo:age_cap=9"; none for any other text."""
    name = agent.split(":")[0].lower()
    return Baseline(_DEFINITIONS[name], name, {}).parameters() if name in _DEFINITIONS else {}


def builtin_agent(name: str, options: Mapping[str, Any]) -> CompiledAgent:
    check_names([name], BUILTINS, "agent")
    if name == "optimal":
        return provider("optimal agent")(options)
    if name == "adapted":
        return Unadapted(options)
    if name in _DEFINITIONS:
        return Baseline(_DEFINITIONS[name], name, options)
    agent: Any = network_agent(name, PolicyWeights.load(SHIPPED[name]), options)
    if isinstance(agent, NetworkAgent):  # whose file does not say
        agent.blind = False
    agent.untrained_for, limits, _ = _POLICIES[name]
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
