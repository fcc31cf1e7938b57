import wsl_gym
from wsl_gym.agents.registry import BUILTINS, default_options, is_builtin


def test_every_builtin_is_described():
    oracles = {"ws", "pi", "gittins", "optimal"}
    assert list(BUILTINS) == [*wsl_gym.agent_names(), "adapted", "optimal"]
    assert all(BUILTINS.values())
    assert {name for name in BUILTINS if wsl_gym.make_agent(name).oracle} == oracles
    assert default_options("srpt") == {"alpha": None, "power": 1}


def test_a_builtin_is_not_known_by_its_name():
    @wsl_gym.index_rule
    def pf(flow, cell):
        return flow.rate

    assert not is_builtin(pf) and not is_builtin(wsl_gym.guarded(pf))
    assert all(is_builtin(wsl_gym.make_agent(name)) for name in ("guarded:pf", "pretrained"))
