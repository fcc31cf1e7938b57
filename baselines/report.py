"""Where the study's outputs go, and how its tables get into the docs."""

import argparse
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from marks import filled, markdown_table

import wsl_gym

ROOT = Path(__file__).resolve().parents[1]
LARGE_FILES = ROOT / "baselines/scenarios/large-files.toml"
MIXED_LINKS = ROOT / "baselines/scenarios/mixed-links.toml"


@dataclass(frozen=True)
class Report:
    """With `out`, everything goes to that directory and the published pages stay as they are."""

    out: Path | None
    quick: bool

    @classmethod
    def from_arguments(cls, parser: argparse.ArgumentParser) -> tuple["Report", argparse.Namespace]:
        parser.add_argument("--quick", action="store_true", help="tiny runs, to check the script")
        parser.add_argument("--out", type=Path, help="write here, not over the published results")
        arguments = parser.parse_args()
        out = arguments.out or (Path("runs/quick") if arguments.quick else None)
        return cls(out, arguments.quick), arguments

    def protocol(
        self, slots: int = 200_000, seeds: int = 8, warmup: int = 10_000
    ) -> dict[str, Any]:
        if self.quick:
            return {"slots": 600, "warmup": 100, "seeds": 2}
        return {"slots": slots, "warmup": warmup, "seeds": seeds}

    def result_path(self, name: str) -> Path:
        return (self.out or ROOT / "baselines/results") / name

    def figure_path(self, name: str) -> Path:
        return (self.out or ROOT / "baselines/figures") / f"{name}.png"

    def table(
        self, page: str, name: str, header: Sequence[str], rows: Iterable[Sequence[str]]
    ) -> None:
        """Print a table, and put it between the page's <!-- name --> and <!-- end --> marks."""
        table = markdown_table(header, rows)
        print(table, flush=True)
        if self.out is None:
            path = ROOT / page
            path.write_text(filled(path.read_text("utf-8"), name, table), "utf-8")


def run_parts(parts: Mapping[str, Callable[[Report], None]], description: str | None) -> None:
    """The command line of a script whose parts can be run one by one."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    report, arguments = Report.from_arguments(parser)
    for part in arguments.parts:
        parts[part](report)


def label(result: wsl_gym.Result, name: str | None = None) -> str:
    return f"`{name or result.agent}`" + " (oracle)" * result.oracle


def tuned_label(results: Sequence[wsl_gym.Result], name: str | None = None) -> str:
    """An agent without its tuned values. If tuning gave it an α it ran as WSL, so that is said."""
    gained = any(result.added_alpha for result in results)
    return label(results[0], name or results[0].title) + " with WSL's α" * gained


def table_entry(result: wsl_gym.Result, estimate: wsl_gym.Estimate, spec: str = ".3f") -> str:
    """A figure that depends on the run's length is not shown."""
    return format(estimate, spec) if result.status == "stable" else result.status


def best_of(results: Iterable[wsl_gym.Result]) -> wsl_gym.Result:
    return min(results, key=lambda result: (result.unstable, result.cost.mean))


def trained(report: Report, recipe: Any, name: str) -> tuple[Path, list[Any]]:
    """The run's directory and its learning curve. A finished run in runs/ is reused."""
    from wsl_gym.sb3 import train

    out = Path("runs") / name
    if report.quick:
        tiny = {"envs_per_scenario": 8, "clone_updates": 5, "validation_slots": 200}
        recipe = recipe.replace(steps=1, rounds=1, evolution={"longest_run": 100}, **tiny)
        out = report.result_path(name)
    return out, train(recipe, out, resume=(out / "checkpoint.zip").exists())
