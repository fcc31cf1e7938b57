from pathlib import Path

QUICK = ("--slots", 3000, "--warmup", 300, "--seeds", 3)


def test_a_reference_with_a_long_name_is_named_in_its_row(cli):
    output = cli("compare", "--agents", "delay,wslo:alpha=125:age_cap=9", *QUICK)
    header, row = (line for line in output.splitlines() if "reference" in line)
    assert "vs reference" in header and row.startswith("wslo:alpha=125:age_cap=9")
    assert "vs wslo " in cli("compare", "--agents", "delay,wslo", *QUICK)


def test_actions_on_empty_rows_are_shown_only_for_agents_that_take_them(cli):
    Path("last_row.py").write_text("def rule(observation):\n    return 22\n")
    flags = ("--agents", "wslo,last_row:rule", "--slots", 50, "--warmup", 0, "--seeds", 1)
    outputs = (
        cli("compare", *flags, "--load", 0),
        cli("sweep", *flags, "--over", "load=0", "--workers", 1),
    )
    assert "last_row:rule: 100% of actions hit an empty row" in outputs[0]
    assert "last_row:rule at load=0: 100% of actions" in outputs[1]
    assert [output.count("empty row") for output in outputs] == [1, 1]
