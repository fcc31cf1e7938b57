import hashlib
import json

import numpy as np
import pytest

import wsl_gym
from wsl_gym import RANDOM_SEEDS, InputError, Scenario, random_scenario


@pytest.fixture(scope="module")
def cells():
    return [random_scenario(seed) for seed in RANDOM_SEEDS["training"][:150]]


def test_version_one_never_changes(cells):
    def rounded(text):
        return float(f"{float(text):.5g}")

    plain = json.loads(json.dumps([cell.to_dict() for cell in cells[:40]]), parse_float=rounded)
    for cell in plain:  # a long trace is compressed, which zlib's versions do differently
        for source in cell["classes"] + cell["streams"]:
            if "samples" in source["link"]:
                source["link"]["samples"] = wsl_gym.TraceLink(**source["link"]).rates.tolist()
    assert hashlib.sha256(json.dumps(plain).encode()).hexdigest()[:12] == "26d262a61d5f"
    with pytest.raises(InputError, match="version"):
        random_scenario(0, version=2)


def test_the_cells_cover_what_the_docs_say(cells):
    classes = [c for cell in cells for c in cell.classes]
    assert {c.link.kind for c in classes} == {"discrete", "markov", "rayleigh", "trace"}
    assert len({c.size.kind for c in classes}) == 5
    assert any(c.link.distribution.rates[0] == 0 for c in classes)
    slots = [c.size.mean_bits / np.dot(*c.link.distribution) for c in classes]
    assert min(slots) < 0.2 and max(slots) > 300
    assert all(0.299 < cell.load < 0.971 for cell in cells)
    assert {0, 10} <= {len(cell.streams) for cell in cells}
    assert {5, None} <= {cell.max_flows for cell in cells}
    assert {0, None} <= {cell.learning_period for cell in cells}


def test_cells_can_be_saved_and_the_seeds_are_apart(cells, tmp_path):
    for cell in cells[:20]:
        cell.to_file(tmp_path / "cell.toml")
        assert Scenario.from_file(tmp_path / "cell.toml") == cell
    training, validation, test = RANDOM_SEEDS.values()
    assert training.stop <= validation.start and validation.stop <= test.start
