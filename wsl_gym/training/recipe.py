"""A training recipe: everything that decides a run's result."""

import json
from collections.abc import Sequence
from functools import cache
from itertools import cycle
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from wsl_gym.agents.networks.flow_weights import check_hidden
from wsl_gym.errors import InputError, check_format_version, check_names
from wsl_gym.evaluation.metrics.aims import check_aim
from wsl_gym.files import PathLike, blamed_on
from wsl_gym.limits import MAX_ENVS, MAX_FLOWS, MAX_SLOTS
from wsl_gym.scenario.base import Description, Positive, Real, Whole
from wsl_gym.scenario.named import make_scenario, scenario_names
from wsl_gym.scenario.random_cells import RANDOM_SEEDS, random_scenario
from wsl_gym.scenario.readers.text import read_toml
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.training.trials import Evolution

FORMAT_VERSION = 2
MAX_UPDATES = 10**7
_BUILT_IN = Path(__file__).parent / "recipes"
_TIGHT_CAPS = range(2, 9)
_random_cell = cache(random_scenario)


def recipe_names() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


class Recipe(Description):
    """See docs/training.md for each setting. `options` go to the SB3 algorithm."""

    algorithm: Literal["maskable_ppo", "ppo", "dqn", "es"] = "maskable_ppo"
    network: Literal["flow", "adaptive"] = "flow"
    metric: str = "cost"
    start_from: str | None = None
    keep: Literal["best", "last"] = "best"
    view: Literal["flows", "candidates"] = "flows"
    hidden: Whole = 32
    seed: Whole = Field(default=0, ge=0, lt=2**32)
    steps: Whole = Field(default=5_000_000, ge=1, le=10**12)
    rounds: Whole = Field(default=20, ge=0, le=100_000)
    envs_per_scenario: Whole = Field(default=256, ge=1, le=MAX_ENVS)
    replicas: Whole = Field(default=1, ge=1, le=MAX_ENVS)
    learning_rate: Positive = 1e-3
    final_learning_rate: Positive = 5e-5
    baseline: str = "wslo"
    clone_from: str | None = None
    clone_updates: Whole = Field(default=1000, ge=1, le=MAX_UPDATES)
    clone_stride: Whole = Field(default=1, ge=1, le=MAX_SLOTS)
    clone_learning_rates: tuple[Positive, Positive] = (3e-3, 3e-3)
    clone_start: str | None = None
    warm_start: Whole = Field(default=0, ge=0, le=MAX_SLOTS)
    training_cap: Whole = Field(default=64, ge=1, le=MAX_FLOWS)
    validation_slots: Whole = Field(default=50_000, ge=1, le=MAX_SLOTS)
    validation_seeds: Whole = Field(default=4, ge=1, le=1000)
    random_cells: Whole = Field(default=0, ge=0, le=100_000)
    tight_cells: Whole = Field(default=0, ge=0, le=100_000)
    validation_cells: Whole = Field(default=0, ge=0, le=1000)
    cost_variants: Whole = Field(default=0, ge=0, le=100_000)
    tight_variants: Whole = Field(default=0, ge=0, le=100_000)
    listed_share: Real = Field(default=0.2, gt=0, lt=1)
    evolve_steps: Whole = Field(default=0, ge=0, le=10**12)
    evolve_rounds: Whole = Field(default=5, ge=1, le=100_000)
    evolution: Evolution = Evolution()
    options: dict[str, Any] = Field(default_factory=dict)
    scenarios: tuple[Scenario, ...] = Field(
        default_factory=lambda: (Scenario.paper(),), min_length=1
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_hidden(self.hidden)
        for scenario in self.scenarios:
            check_aim(self.metric, scenario)
        evolves = self.algorithm == "es" or self.evolve_steps
        if self.view == "candidates" and (evolves or self.start_from or self.network != "flow"):
            raise InputError('evolution, start_from and the adaptive network need view = "flows"')
        if self.algorithm == "dqn" and (evolves or self.start_from or self.network != "flow"):
            raise InputError("evolution, start_from and the adaptive network are not for DQN")
        if self.algorithm == "es" and self.evolve_steps:
            raise InputError('evolve_steps follow PPO; with algorithm = "es", set steps')
        varies = self.cost_variants or self.tight_variants
        if varies and (self.algorithm, self.network) != ("es", "adaptive"):
            raise InputError('variants need algorithm = "es" and network = "adaptive"')
        if self.metric != "cost" and not evolves:
            raise InputError("only evolution can aim at a metric other than the cost")
        try:
            json.dumps(self.options, allow_nan=False)
        except (TypeError, ValueError) as error:
            raise InputError(f"options must be plain data, to be checkpointed: {error}") from None
        if self.envs_per_scenario % self.replicas:
            raise InputError("envs_per_scenario must be a multiple of replicas")
        if self.view == "candidates" and self.clone_from:
            raise InputError('clone_from needs view = "flows"')
        if not self.clone_from and (self.clone_start or self.rounds == 0):
            raise InputError("clone_start and rounds = 0 need clone_from")
        if self.algorithm == "dqn" and self.replicas > 1:
            raise InputError("replicas are for the PPO algorithms")
        return self

    @property
    def learning_rounds(self) -> int:
        """Those of PPO or DQN, which come before any of evolution."""
        return 0 if self.algorithm == "es" else self.rounds

    @property
    def all_rounds(self) -> int:
        return self.rounds + (self.evolve_rounds if self.evolve_steps else 0)

    @property
    def torch_settings(self) -> list[str]:
        """Those of its settings that need the `train` extra. A plain install trains the rest."""
        needs_torch = {
            f'algorithm = "{self.algorithm}"': self.algorithm != "es",
            f'network = "{self.network}"': self.network != "adaptive",
            "clone_from": self.clone_from,
            "options": self.options,
        }
        return [setting for setting, needs in needs_torch.items() if needs]

    def seeds_of_round(self, number: int) -> list[int]:
        """The seeds of a round of PPO or DQN, or of the start.

        Args:
            number: The round, where 0 is the start.

        Returns:
            The seed of the model's random numbers, and that of the traffic.
        """
        return np.random.SeedSequence([self.seed, number]).generate_state(2).tolist()

    def training_groups(self) -> list[tuple[list[Scenario], float]]:
        """The scenarios to train on, in groups that each have a share of evolution's trials."""
        generator = np.random.default_rng(self.seed)
        variants = _with_random_costs(self.scenarios, self.cost_variants, generator)
        bare = [each.replace(streams=()) for each in self.scenarios if each.classes]
        bases = [*self.scenarios, *bare]
        tight = _tightened(_with_random_costs(bases, self.tight_variants, generator))
        listed = [group for group in (list(self.scenarios), variants, tight) if group]
        groups = [(group, self.listed_share / len(listed)) for group in listed]
        drawn = _random_cells("training", self.random_cells + self.tight_cells)
        drawn[self.random_cells :] = _tightened(drawn[self.random_cells :])
        return groups + [(drawn, 1 - self.listed_share)] * bool(drawn)

    def training_scenarios(self) -> list[Scenario]:
        return [scenario for group, _ in self.training_groups() for scenario in group]

    def validation_scenarios(self) -> list[Scenario]:
        return [*self.scenarios, *_random_cells("validation", self.validation_cells)]

    @classmethod
    def load(cls, recipe: PathLike = "default") -> Self:
        """A built-in recipe by name, or a TOML file. Scenario paths are relative to the file."""
        path = Path(recipe)
        if isinstance(recipe, str) and (recipe in recipe_names() or not path.suffix):
            check_names([recipe], recipe_names(), "recipe")
            path = _BUILT_IN / f"{recipe}.toml"
        with blamed_on(path):
            settings = read_toml(path)
            check_format_version(settings.pop("format_version", None), FORMAT_VERSION)
            if isinstance(settings.get("scenarios"), list):
                settings["scenarios"] = [
                    _scenario(index, entry, path.parent)
                    for index, entry in enumerate(settings["scenarios"])
                ]
            return cls(**settings)


def _random_cells(purpose: str, count: int) -> list[Scenario]:
    return list(map(_random_cell, RANDOM_SEEDS[purpose][:count]))


def _with_random_costs(
    bases: Sequence[Scenario], count: int, generator: np.random.Generator
) -> list[Scenario]:
    factors = (100 ** generator.uniform(-1, 1, (count, 2))).tolist()
    return [
        base.replace(
            long_queue_weight=base.long_queue_weight * of_queues,
            blocking_weight=base.blocking_weight * of_blocking,
        )
        for base, (of_queues, of_blocking) in zip(cycle(bases), factors)
    ]


def _tightened(cells: Sequence[Scenario]) -> list[Scenario]:
    return [cell.replace(max_flows=cap) for cell, cap in zip(cells, cycle(_TIGHT_CAPS))]


def _scenario(index: int, entry: Any, folder: Path) -> Scenario:
    with blamed_on(f"scenarios[{index}]"):
        settings = dict(entry) if isinstance(entry, dict) else {"scenario": entry}
        base = settings.pop("scenario", "default")
        if isinstance(base, str) and base not in scenario_names() and Path(base).suffix:
            base = folder / base
        return make_scenario(base, **settings)
