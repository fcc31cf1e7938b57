"""A training run's state in one file, which is replaced in one step and holds no code."""

import io
import pickle
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

import torch

from wsl_gym.errors import InputError
from wsl_gym.files import blamed_on, dump_document, parse_document, read_bytes, write_atomically
from wsl_gym.training.recipe import Recipe
from wsl_gym.training.validation import Yardstick

FORMAT, FORMAT_VERSION = "wsl-gym checkpoint", 2


class Round(NamedTuple):
    """One point of the learning curve. Round 0 is the policy before reinforcement learning."""

    steps: int
    seconds: float
    ratios: list[float]  # validation cost over the tuned baseline's, for each scenario

    @property
    def ratio(self) -> float:
        return sum(self.ratios) / len(self.ratios)


@dataclass
class Checkpoint:
    recipe: Recipe
    yardsticks: list[Yardstick]
    rounds: list[Round] = field(default_factory=list)
    latest: dict[str, Any] = field(default_factory=dict)  # SB3's parameters, optimiser included
    best: dict[str, Any] = field(default_factory=dict)
    search: dict[str, Any] = field(default_factory=dict)  # where evolution stands, once begun

    def save(self, path: Path) -> None:
        state = {
            "recipe": self.recipe.model_dump(mode="json"),
            "yardsticks": self.yardsticks,
            "rounds": self.rounds,
        }
        tensors, content = io.BytesIO(), io.BytesIO()
        torch.save({"latest": self.latest, "best": self.best, "search": self.search}, tensors)
        with zipfile.ZipFile(content, "w") as archive:
            archive.writestr("state.json", dump_document(FORMAT, FORMAT_VERSION, state))
            archive.writestr("tensors.pt", tensors.getvalue())
        write_atomically(path, content.getvalue())

    @classmethod
    def load(cls, path: Path) -> Self:
        damage = (zipfile.BadZipFile, zlib.error, pickle.UnpicklingError, KeyError, TypeError)
        with blamed_on(path):
            try:
                with zipfile.ZipFile(io.BytesIO(read_bytes(path))) as archive:
                    state = parse_document(archive.read("state.json"), FORMAT, FORMAT_VERSION)
                    tensors = torch.load(io.BytesIO(archive.read("tensors.pt")), weights_only=True)
                return cls(
                    Recipe(**state["recipe"]),
                    [Yardstick(*yardstick) for yardstick in state["yardsticks"]],
                    [Round(*finished) for finished in state["rounds"]],
                    **tensors,
                )
            except damage as error:
                raise InputError(f"the checkpoint is cut short or damaged ({error})") from None
