"""Fill in the manual's reference tables from the package's declarations.

Run it after adding or changing a total, a column, a metric, a setting, an agent or a feature.
"""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from wsl_gym.agents.networks import adaptive_features as adaptive
from wsl_gym.agents.registry import BUILTINS, builtin_agent, default_options
from wsl_gym.engine.layout import CELL_ID, COLUMN_ENTRIES, DOWNLINK_ID, TOTAL_ENTRIES, Entry
from wsl_gym.envs import features as flow
from wsl_gym.envs.formulas import Feature
from wsl_gym.evaluation.result import CATALOGUE
from wsl_gym.scenario.scenario import SETTINGS

DOCS = Path(__file__).resolve().parent
sys.path.append(str(DOCS.parent / "baselines"))

from marks import filled, markdown_table  # noqa: E402


def observed(kind: str, entries: dict[str, Entry], env_id: str) -> str:
    own = {name: entry for name, entry in entries.items() if entry.env_id == env_id}
    header = [kind, "Unit", "Meaning"]
    rows = [[f"`{name}`", entry.unit, entry.meaning] for name, entry in own.items()]
    if env_id != DOWNLINK_ID:
        header.append("If not in use")
        for row, entry in zip(rows, own.values(), strict=True):
            row.append(f"`{entry.unused}`")
    return markdown_table(header, rows)


def metrics() -> str:
    rows = [
        (f"`{name}`" + " †" * bool(metric.by_class), metric.unit.name, metric.meaning)
        for name, metric in CATALOGUE.items()
    ]
    return markdown_table(("Metric", "Unit", "Meaning"), rows)


def settings() -> str:
    rows = [
        (f"`{name}`", f"`{setting.default_text}`", " ".join(setting.meaning.split()))
        for name, setting in SETTINGS.items()
    ]
    return markdown_table(("Setting", "Default", "Meaning"), rows)


def agents() -> str:
    def row(name: str) -> tuple[str, ...]:
        options = ", ".join(
            f"`{key}={value:g}`" if isinstance(value, float) else f"`{key}={value}`"
            for key, value in default_options(name).items()
        )
        return f"`{name}`" + " (oracle)" * builtin_agent(name, {}).oracle, BUILTINS[name], options

    return markdown_table(("Name", "What it does", "Options"), map(row, BUILTINS))


def features(
    each_row: Sequence[Feature], terms: Sequence[Feature], inputs: Iterable[tuple[int, Feature]]
) -> str:
    placed = [*(("row", t) for t in each_row), *(("term", t) for t in terms), *inputs]
    rows = []
    for place, own in placed:
        start = f"Starts at {own.start:g}. " if own.start else ""
        rows.append((str(place), f"`{own.name}`", f"`{own.formula}`", start + own.why))
    return markdown_table(("Place", "Name", "Formula", "Why"), rows)


def network_tables() -> dict[str, str]:
    streams = [(at, own) for at, own in enumerate(adaptive.STREAM) if own not in adaptive.SHORT]
    return {
        "adaptive-cell": features(adaptive.EACH_ROW, adaptive.CELL_TERMS, enumerate(adaptive.CELL)),
        "adaptive-short": features((), adaptive.FLOW_TERMS, enumerate(adaptive.SHORT)),
        "adaptive-stream": features((), (), streams),
        "flow-cell": features(flow.EACH_ROW, flow.CELL_TERMS, enumerate(flow.CELL)),
        "flow-flow": features((), flow.FLOW_TERMS, enumerate(flow.FLOW)),
    }


def filled_pages() -> dict[Path, str]:
    """What each page with reference tables should say."""
    tables = {
        "environment.md": {
            "totals": observed("Total", TOTAL_ENTRIES, DOWNLINK_ID),
            "columns": observed("Column", COLUMN_ENTRIES, DOWNLINK_ID),
            "further totals": observed("Total", TOTAL_ENTRIES, CELL_ID),
            "further columns": observed("Column", COLUMN_ENTRIES, CELL_ID),
        },
        "evaluation.md": {"metrics": metrics()},
        "scenarios.md": {"settings": settings()},
        "agents.md": {"agents": agents()},
        "networks.md": network_tables(),
    }
    pages = {}
    for page, by_name in tables.items():
        text = (DOCS / page).read_text("utf-8")
        for name, table in by_name.items():
            text = filled(text, name, table)
        pages[DOCS / page] = text
    return pages


if __name__ == "__main__":
    for path, text in filled_pages().items():
        path.write_text(text, "utf-8")
