"""The agent that `adapt` gives, and the one that stands for it until there is a scenario."""

from collections.abc import Mapping
from typing import Any

from wsl_gym.agents.compiled import CompiledAgent, Decider
from wsl_gym.agents.guard import CompiledGuard, Limits
from wsl_gym.agents.networks.adaptive_network import AdaptiveAgent, AdaptiveWeights
from wsl_gym.engine.arrays import Floats
from wsl_gym.errors import InputError
from wsl_gym.files import PathLike
from wsl_gym.providers import provider
from wsl_gym.scenario.scenario import Scenario

# On slow fading a healthy cell holds hundreds of flows, and the guard would hold more.
LAST_RESORT = Limits(crowd=1500, patience=100_000)


def with_last_resort(weights: AdaptiveWeights) -> CompiledGuard:
    return CompiledGuard(AdaptiveAgent("adapted", weights), LAST_RESORT)


class Adapted(CompiledGuard):
    """A policy that has been trained for one scenario. `adapt` describes its attributes."""

    def __init__(
        self,
        weights: AdaptiveWeights,
        scenario: Scenario,
        validation: tuple[float, float],
        warnings: tuple[str, ...],
    ) -> None:
        super().__init__(AdaptiveAgent("adapted", weights), LAST_RESORT)
        self.name, self.weights, self.scenario = self.agent.name, weights, scenario
        self.validation, self.warnings = validation, warnings

    def save(self, path: PathLike) -> None:
        """Write its weights, which `make_agent` loads. The file holds no guard and no scenario.

        Args:
            path: The file, whose name must end in `.json`.
        """
        provider("adaptation").check_export_path(path)
        self.weights.save(path)

    def cautions(self, scenario: Scenario) -> list[str]:
        changed = [k for k, value in scenario if k != "name" and value != getattr(self.scenario, k)]
        sentence = (
            f"This policy was adapted to another scenario, which differs in {', '.join(changed)}. "
            'Adapt it to this one, or run the agent "adapted", which does so for each.'
        )
        return [*[sentence] * bool(changed), *self.warnings]


class Unadapted(CompiledAgent):
    """The agent "adapted". It trains for each scenario that it is run on, and keeps the outcome."""

    effort = AdaptiveAgent.effort

    def __init__(self, options: Mapping[str, Any]) -> None:
        name, self._fingerprint, self._options = provider("adaptation").identify(options)
        super().__init__(name)
        self._like = with_last_resort(AdaptiveWeights.untrained())
        self._made: dict[Scenario, Adapted] = {}
        self._prepared: Scenario | None = None

    def check(self, scenario: Scenario, metric: Any) -> None:
        provider("adaptation").checked_aim(self._options.get("metric", metric), scenario)

    def adapted_to(self, scenario: Scenario, **settings: Any) -> Adapted:
        """`settings` are `adapt`'s. Its own options come before them."""
        made = provider("adaptation").adapt(scenario, warn=False, **settings | self._options)
        made.name = self.name
        return made

    def prepare(self, scenario: Scenario) -> None:
        self._prepared = self._for(scenario).scenario

    def decider(self) -> Decider:
        return self._like.decider()

    def work_size(self, rows: int) -> int:
        return self._like.work_size(rows)

    def numbers(self, scenario: Scenario | None) -> Floats:
        # A wrapped env has a cap even if the run's scenario has none.
        scenario = self._prepared or scenario if self.in_a_run else scenario
        if scenario is None:
            raise InputError(
                f"agent {self.name} must be trained for a scenario, and an observation names none. "
                "In your own loop, use wsl_gym.adapt(env.unwrapped.scenario)"
            )
        return self._for(scenario).numbers(scenario)

    def cautions(self, scenario: Scenario) -> list[str]:
        return self._for(scenario).cautions(scenario)

    def fingerprint(self) -> str:
        return self._fingerprint

    def _for(self, scenario: Scenario) -> Adapted:
        if scenario not in self._made:
            self._made[scenario] = self.adapted_to(scenario)
        return self._made[scenario]
