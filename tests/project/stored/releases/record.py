"""Store a release's names and pickles in a new folder beside this script.

Run it on the oldest NumPy, pydantic and Gymnasium, whose pickles the newer ones open too:

    PYTHONPATH=<a checkout of the release> python tests/project/stored/releases/record.py
"""

import ast
import json
import pickle
import sys
import zipfile
from functools import partial
from pathlib import Path

import cloudpickle
import gymnasium as gym
import numpy as np
import users_code as user
from behaviour import behaviour, choices, steps

import wsl_gym as w
from wsl_gym import sb3

PACKAGE = Path(w.__file__).parent
RUN = {"slots": 200, "warmup": 20, "seeds": 3, "workers": 1}
# The pickles of that checker do not outlast a version of Gymnasium.
make = partial(gym.make, disable_env_checker=True)


def public_names():
    """For each module, what it exports and the functions and classes that it defines."""
    names = {}
    for path in sorted(PACKAGE.rglob("*.py")):
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        body = ast.parse(path.read_text("utf-8")).body
        found = [node.name for node in body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
        if path.stem == "__init__":
            module = module.removesuffix(".__init__")
            found += getattr(__import__(module, fromlist=["_"]), "__all__", [])
        names[module] = " ".join(sorted({name for name in found if not name.startswith("_")}))
    return names


def used(agent):
    choices(agent)
    return agent


def under_way(env):
    if hasattr(env, "step_wait"):
        env.reset()
    else:
        env.reset(seed=1)
    steps(env, 9)
    return env


def since_0_1():
    weights = w.PolicyWeights.load(Path(__file__).parents[1] / "v1/policy.json")
    rules = "wslu wsls ws maxweight delay random roundrobin maxrate pf rb pi".split()  # noqa: SIM905
    compared = w.compare(["wslo", "ws"], **RUN)
    limit = {"max_episode_steps": 20}
    return {
        "wslo": w.make_agent("wslo"),
        "rules": [w.make_agent(name) for name in rules],
        "options": [
            w.make_agent("wslo:alpha=7.5:age_cap=3"),
            w.make_agent("srpt", power=3, alpha=90, seed=5),
            w.make_agent("pf:alpha=none"),
        ],
        "pretrained": w.make_agent("pretrained"),
        "optimal": w.make_agent("optimal"),
        "used": [used(w.make_agent(n)) for n in ("random", "ws", "pi", "optimal", "pretrained")],
        "weights": [weights, w.make_agent(weights, seed=2)],
        "function": w.make_agent(partial(user.heaviest, power=2)),
        "object": w.make_agent(user.TakingTurns(2)),
        "used-object": used(w.make_agent(user.TakingTurns, stride=3)),
        "subclass": user.Fastest(),
        "bytecode-function": w.make_agent(lambda seen: int(w.view(seen).age.argmax())),
        "scenarios": [
            w.make_scenario(name)
            for name in ("default", "sim1-scheme1", "markov", "rayleigh", "heavy-tails")
        ],
        "trace": w.make_scenario("drive-test"),
        "result": w.evaluate("maxweight", "heavy", **RUN),
        "ratio": compared[0].ratio(compared[1]),
        "comparison": compared,
        "sweep": w.sweep(["wslo", "pf"], "load", [0.5, 0.7], **RUN),
        "alpha-tuning": w.tune_alpha("pf", **RUN),
        "env": under_way(make("WSLDownlink-v0", **limit)),
        "rendering-env": under_way(make("WSLDownlink-v0", render_mode="ansi").unwrapped),
        "candidates-env": under_way(w.CandidateFlows(make("WSLDownlink-v0").unwrapped)),
        "vector-env": under_way(gym.make_vec("WSLDownlink-v0", 3, scenario="markov", **limit)),
        "sb3-env": under_way(sb3.DownlinkVecEnv(4, ["default", "light"], seed=1, **limit)),
    }


def since_0_2():
    def steep(rate, power):
        return rate**power

    @w.index_rule(alpha=40)
    def mine(flow, cell, power=2.0):
        return steep(flow.rate, power) / flow.queue

    @w.row_rule
    def oldest(flows, cell):
        return np.argmax(flows.age * flows.rate)

    link = {"mean_snr_db": (5, 15), "bandwidth_hz": 180e3, "slot_seconds": 1e-3}

    def fading(**settings):
        size = w.FixedSize(size=2000)
        files = w.FlowClass(arrival_rate=0.2, link=w.FadingLink(**link, **settings), size=size)
        carrier = w.Carrier(blocks=3, report_delay=2, retry_delay=4)
        return w.Scenario(classes=[files], carrier=carrier, max_flows=6)

    powers = np.random.RandomState(0).exponential(size=(200, 3))
    cell = {"scenario": fading(doppler_hz=100), "max_episode_slots": 7}
    return {
        "later-rules": [w.make_agent(name) for name in ("exp", "sized:a=3", "weighted_pf")],
        "policies": [w.make_agent("pretrained-v1"), w.make_agent("pretrained:blocking_weight=5")],
        "adaptive-weights": w.PolicyWeights.load(PACKAGE / "agents/pretrained-ftp.json"),
        "guarded": [used(w.guarded("srpt", crowd=3)), used(w.guarded(user.heaviest, crowd=3))],
        "wrapped": [
            wrapped := w.make_agent("maxweight", wrapper=user.CoarseRates),
            w.guarded(wrapped, crowd=3),
            w.make_agent(user.by_small_queues, wrapper=w.SlotWeights),
        ],
        "bytecode-index-rule": [used(mine), w.tune(mine, over={"power": (1, 8)}, **RUN).agent],
        "bytecode-row-rule": oldest,
        "later-scenarios": [w.make_scenario(name) for name in ("deadlines", "bursts")],
        "fading": cell["scenario"],
        # That release took any grid for powers, and these two look like other things.
        "grids": [fading(gains=grid) for grid in (powers, np.sqrt(powers), 1.8 * powers)],
        "recorded-result": w.evaluate("pf", fading(gains=powers), record=True, **RUN),
        "tuning": w.tune(user.heaviest, over={"power": (1, 8)}, **RUN),
        "cell-env": under_way(make("WSLCell-v0", **cell)),
        "slot-weights-env": under_way(w.SlotWeights(make("WSLCell-v0", **cell).unwrapped)),
        "cell-vector-env": under_way(gym.make_vec("WSLCell-v0", 2, threads=2, **cell)),
        "sb3-cell-env": under_way(sb3.CellVecEnv(2, seed=1, **cell)),
    }


def main():
    folder = Path(__file__).with_name(w.__version__)
    folder.mkdir()
    things = since_0_1() | (since_0_2() if hasattr(w, "index_rule") else {})
    did = {}
    with zipfile.ZipFile(folder / "pickles.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, thing in things.items():
            pickler = cloudpickle if name.startswith("bytecode") else pickle
            archive.writestr(name, pickler.dumps(thing, protocol=4))
            did[name] = behaviour(thing)
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(each)}" for name, each in did.items())
    python = json.dumps(sys.implementation.cache_tag)
    (folder / "behaviour.json").write_text(f'{{"python": {python}, "pickles": {{\n{lines}\n}}}}\n')
    (folder / "names.json").write_text(json.dumps(public_names(), indent=0) + "\n")


if __name__ == "__main__":
    main()
