"""How fast a carrier is simulated, and what records and memory cost. Needs an idle machine."""

from timing import Work, evaluating, measure, print_table, ratio, shown

import wsl_gym
from wsl_gym import FixedSize

NR = wsl_gym.make_scenario("nr-walking")


def simulated_seconds() -> None:
    names, seconds = (NR.name, "ftp-walking"), NR.fading_links[0].slot_seconds
    speeds = measure({name: evaluating("moving_pf", 200_000, scenario=name) for name in names})
    rows = [(name, shown(s, ",.0f"), shown(s * seconds, ".0f")) for name, s in speeds.items()]
    print_table(("`moving_pf` on", "Slots a second", "Simulated seconds a second"), rows)


def full_cell(flows: int, blocks: int) -> Work:
    """It fills within a few slots, and no flow ever finishes."""
    link = NR.fading_links[0].replace(doppler_hz=100)
    endless = NR.classes[0].replace(arrival_rate=50, link=link, size=FixedSize(size=10**12))
    scenario = NR.replace(classes=[endless], max_flows=flows, blocks=blocks)
    return evaluating("moving_pf", 4_000_000 // (flows * blocks), scenario=scenario)


def time_per_slot() -> None:
    rows = []
    for blocks in (12, 50, 100):
        for flows in (10, 50, 200):
            seconds = 1 / measure({"": full_cell(flows, blocks)}, rounds=3)[""]
            each = shown(1e9 * seconds / (flows * blocks), ".1f")
            rows.append((str(blocks), str(flows), shown(1e6 * seconds, ",.1f"), each))
    print_table(("Blocks", "Flows", "µs a slot", "ns a flow and block"), rows)


def price_of_records() -> None:
    rows = []
    for agent, name, slots in (("wslo", "default", 250_000), ("pf", NR.name, 50_000)):
        speeds = measure(
            {str(on): evaluating(agent, slots, scenario=name, record=on) for on in (False, True)}
        )
        rows.append((f"{agent} on {name}", ratio(speeds["False"], speeds["True"])))
    print_table(("Run", "Time with records, over that without"), rows)


def price_of_memory() -> None:
    rows = []
    for name, slots in (("default", 100_000), (NR.name, 50_000), ("full-buffer", 20_000)):
        speeds = measure(
            {rule: evaluating(rule, slots, scenario=name) for rule in ("moving_pf", "pf")}
        )
        rows.append((name, ratio(speeds["moving_pf"], speeds["pf"])))
    print_table(("Scenario", "Speed of `moving_pf` over `pf`"), rows)


if __name__ == "__main__":
    simulated_seconds()
    time_per_slot()
    price_of_records()
    price_of_memory()
