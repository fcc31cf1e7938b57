import wsl_gym
from wsl_gym.agents.registry import describe_builtins, is_builtin


def test_every_builtin_is_described():
    rows = {row.name: row for row in describe_builtins()}
    assert list(rows) == [*wsl_gym.agent_names(), "optimal"]
    assert {name for name, row in rows.items() if row.oracle} == {"ws", "pi", "optimal"}
    assert rows["srpt"].parameters == {"alpha": None, "power": 1}


def test_a_builtin_is_not_known_by_its_name():
    @wsl_gym.index_rule
    def pf(flow, cell):
        return flow.rate

    assert not is_builtin(pf) and not is_builtin(wsl_gym.guarded(pf))
    assert all(is_builtin(wsl_gym.make_agent(name)) for name in ("guarded:pf", "pretrained"))
