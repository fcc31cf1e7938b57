from pathlib import Path

import filelock
import pytest
import torch

import wsl_gym
from wsl_gym import InputError
from wsl_gym.agents.registry import PRETRAINED
from wsl_gym.sb3.loading import load_model
from wsl_gym.training import Recipe, recipe_names, train


def tiny(name, **changes):
    recipe = Recipe.load(name)
    shrunk = {"n_steps": 16, "batch_size": 64, "buffer_size": 2000, "learning_starts": 200}
    options = {key: shrunk.get(key, value) for key, value in recipe.options.items()}
    sizes = {"steps": 1536, "rounds": 3, "envs_per_scenario": 16, "clone_updates": 20}
    checks = {"validation_slots": 300, "validation_seeds": 2, "warm_start": 20}
    sizes["evolution"] = {"trials": 2, "pairs": 1, "longest_run": 24}
    return recipe.replace(options=options, **sizes | checks | changes)


@pytest.mark.slow
def test_a_short_training_clearly_beats_the_baseline_it_was_cloned_from(tmp_path):
    recipe = Recipe.load("ppo").replace(steps=500_000, rounds=2, final_learning_rate=1e-3)
    curve = train(recipe, tmp_path)
    assert curve[0].ratio > 0.95
    learned, wslo = wsl_gym.compare([tmp_path, "wslo:alpha=125"], slots=50_000)
    assert learned.ratio(wslo).mean < 0.9
    assert list(tmp_path.glob("tensorboard/events.*"))


@pytest.mark.parametrize("name", recipe_names())
def test_an_interrupted_run_ends_exactly_as_an_unbroken_one(name, tmp_path):
    def interrupt(steps):
        done.append(steps)
        if sum(done) > 800:
            raise KeyboardInterrupt

    done, recipe = [], tiny(name)
    unbroken = train(recipe, tmp_path / "a")
    with pytest.raises(KeyboardInterrupt):
        train(recipe, tmp_path / "b", progress=interrupt)
    resumed = train(out=tmp_path / "b", resume=True)
    assert [(r.steps, r.ratios) for r in resumed] == [(r.steps, r.ratios) for r in unbroken]
    weights = [load_model(tmp_path / run / "model.zip").policy.state_dict() for run in "ab"]
    torch.testing.assert_close(*weights, rtol=0, atol=0)


def test_the_best_model_is_kept_and_seeds_differ(tmp_path):
    curves = [train(tiny("scratch", seed=seed), tmp_path / str(seed)) for seed in (0, 1)]
    assert curves[0][-1].ratios != curves[1][-1].ratios
    seeds = [2_000_000, 2_000_001]
    costs = [wsl_gym.evaluate(tmp_path / run, None, 300, 30, seeds).cost.mean for run in "01"]
    best = [min(finished.ratio for finished in curve) for curve in curves]
    assert costs[0] / costs[1] == pytest.approx(best[0] / best[1])


def test_cloning_can_start_from_exported_weights(tmp_path):
    start = {"clone_start": str(PRETRAINED), "clone_learning_rates": (1e-12, 1e-12)}
    train(tiny("ppo", hidden=64, rounds=0, **start), tmp_path)
    kept, given = (wsl_gym.PolicyWeights.load(p) for p in (tmp_path / "policy.json", PRETRAINED))
    assert kept.stacked() == pytest.approx(given.stacked(), abs=1e-4)


def test_a_run_is_never_overwritten_mixed_or_resumed_from_damage(tmp_path):
    train(tiny("default"), tmp_path)
    checkpoint = (tmp_path / "checkpoint.zip").read_bytes()
    with pytest.raises(InputError, match="not empty"):
        train(tiny("default"), tmp_path)
    with pytest.raises(InputError, match="other settings: seed"):
        train(tiny("default", seed=1), tmp_path, resume=True)
    with filelock.FileLock(tmp_path / ".lock"), pytest.raises(InputError, match="another run"):
        train(out=tmp_path, resume=True)
    assert (tmp_path / "checkpoint.zip").read_bytes() == checkpoint

    for name in ("checkpoint.zip", "model.zip"):
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:5000])
    with pytest.raises(InputError, match=r"checkpoint\.zip: .*cut short"):
        train(out=tmp_path, resume=True)
    with pytest.raises(InputError, match=r"model\.zip: .*cut short"):
        wsl_gym.make_agent(tmp_path / "model.zip")


@pytest.mark.parametrize("offset", [10, 33], ids=["compression", "comment length"])
def test_a_checkpoint_with_a_damaged_list_of_files_is_refused(offset, tmp_path):
    content = bytearray(
        (Path(__file__).parents[1] / "project/stored/v3/checkpoint.zip").read_bytes()
    )
    entry = content.rindex(b"PK\1\2", 0, content.rindex(b"search/momentum.npy"))
    content[entry + offset] = 99
    (tmp_path / "checkpoint.zip").write_bytes(content)
    with pytest.raises(InputError, match="cut short or damaged"):
        train(out=tmp_path, resume=True)


def test_each_key_is_explained_and_its_flag_follows(cli):
    assert all(f"\n    {key}: " in Recipe.__doc__ for key in Recipe.model_fields)
    shown = " ".join(cli("train", "--help").split())
    assert f"--seed INTEGER {Recipe.declared['seed'].meaning}" in shown
    assert Recipe(scenarios=["small"]).scenarios == (wsl_gym.make_scenario("small"),)


def test_recipes_are_checked_before_any_work(tmp_path):
    for name in ("generalist", "pretrained"):
        assert len(Recipe.load(Path(__file__).parents[2] / f"train/v1/{name}.toml").scenarios) > 40
    (tmp_path / "r.toml").write_text("format_version = 1\nstep = 5\n")
    with pytest.raises(InputError, match=r"r\.toml: .*nearest is 'steps'"):
        Recipe.load(tmp_path / "r.toml")
    with pytest.raises(InputError, match="nearest is 'gamma'"):
        train(Recipe(options={"gama": 1}), tmp_path / "run")
    with pytest.raises(InputError, match="net_arch would have no effect"):
        train(
            tiny("scratch").replace(options={"policy_kwargs": {"net_arch": [8]}}), tmp_path / "run"
        )
    assert not (tmp_path / "run/checkpoint.zip").exists()
