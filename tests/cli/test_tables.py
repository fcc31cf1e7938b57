QUICK = ("--slots", 3000, "--warmup", 300, "--seeds", 3)


def test_a_reference_with_a_long_name_is_named_in_its_row(cli):
    output = cli("compare", "--agents", "delay,wslo:alpha=125:age_cap=9", *QUICK)
    header, row = (line for line in output.splitlines() if "reference" in line)
    assert "vs reference" in header and row.startswith("wslo:alpha=125:age_cap=9")
    assert "vs wslo " in cli("compare", "--agents", "delay,wslo", *QUICK)
