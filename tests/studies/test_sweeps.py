import csv

import pytest

import wsl_gym
from wsl_gym import InputError, sweep

SHORT = {"slots": 2000, "warmup": 100, "seeds": 2}
LOADS = [0.3, 0.6, 0.9]


def test_points_equal_single_evaluations(tmp_path):
    done = sweep("wslo,maxweight", "load", LOADS, out=tmp_path, **SHORT)
    assert done.results["wslo", 0.6] == wsl_gym.evaluate(
        "wslo", wsl_gym.Scenario.paper(load=0.6), **SHORT
    )
    rows = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    assert [(r["agent"], float(r["load"])) for r in rows] == list(done.results)


def test_other_settings_agent_options_and_plain_functions():
    assert sweep("wslu", "max_flows", [2, None], **SHORT).results["wslu", None].blocking.mean == 0
    low, high = sweep("wslo", "alpha", [10, 500], **SHORT).of("wslo")
    assert low.flows.mean > high.flows.mean and low.long_queue.mean < high.long_queue.mean
    in_processes = sweep([lambda observation: 3], "load", LOADS, workers=2, **SHORT)
    assert in_processes == sweep([lambda observation: 3], "load", LOADS, workers=1, **SHORT)
    with pytest.raises(InputError, match="nearest is 'load'"):
        sweep("wslo", "laod", LOADS)
    with pytest.raises(InputError, match="takes alpha"):
        sweep("maxweight", "alpha", [1])


def test_an_interrupted_sweep_resumes_without_loss(tmp_path):
    def interrupt(points):
        if len(list(tmp_path.glob("cells/*.json"))) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep("wslo,delay", "load", LOADS, out=tmp_path, progress=interrupt, **SHORT)
    reported = []
    resumed = sweep("wslo,delay", "load", LOADS, out=tmp_path, progress=reported.append, **SHORT)
    assert reported == [2, 1, 1, 1, 1]
    assert resumed == sweep("wslo,delay", "load", LOADS, **SHORT)


def test_other_settings_are_not_mixed_in(tmp_path):
    def always(row):
        def agent(observation):
            return row

        agent.fingerprint = lambda: str(row)
        return agent

    def run(row=3, scenario="default", **changes):
        return sweep(
            [always(row)], "load", [0.5], scenario, out=tmp_path, workers=1, **SHORT | changes
        )

    assert run() == run()
    for changes in ({"seeds": 3}, {"slots": 10}, {"scenario": "markov"}, {"row": 4}):
        with pytest.raises(InputError, match="other settings"):
            run(**changes)


def test_a_directory_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "sweep.csv").write_text("mine")
    with pytest.raises(InputError, match="not empty"):
        sweep("wslo", "load", LOADS, out=tmp_path, **SHORT)
    assert (tmp_path / "sweep.csv").read_text() == "mine"


def test_dask_gives_the_same_numbers_although_a_worker_is_killed():
    import psutil
    from distributed import LocalCluster

    arguments = ("wslo,pretrained,ws", "load", [0.2, 0.4, 0.6, 0.8])
    settings = {**SHORT, "slots": 30_000}
    expected = sweep(*arguments, **settings)
    on_loopback = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    on_loopback["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **on_loopback) as cluster:
        victim, finished = psutil.Process(cluster.workers[0].pid), []

        def kill_after_two(points):
            finished.append(points)
            if len(finished) == 2:
                victim.kill()

        address = cluster.scheduler_address
        assert sweep(*arguments, scheduler=address, progress=kill_after_two, **settings) == expected
        assert not victim.is_running() or victim.status() == psutil.STATUS_ZOMBIE
