"""Scenarios that have a name, and the one way from whatever a user gives to a Scenario."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from wsl_gym.errors import InputError, brief, check_names
from wsl_gym.files import PathLike, blamed_on
from wsl_gym.scenario.carrier import Carrier, LinkAdaptation
from wsl_gym.scenario.links.fading import FadingLink, NormalSnr
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.scenario.sizes import FixedSize, NormalSize
from wsl_gym.scenario.traffic import FlowClass, Frames, Stream
from wsl_gym.task_ids import EPISODE_STEPS, task_id

ScenarioLike = Scenario | Mapping[str, Any] | PathLike | None
_EXAMPLES = Path(__file__).parent / "examples"
SLOT_SECONDS = 0.5e-3
_CARRIER = Carrier(blocks=12, report_delay=4, report_period=10, retry_delay=8)
_ADAPTING = _CARRIER.replace(link_adaptation=LinkAdaptation())
# The Doppler frequency, and the files a second at which proportional fair uses about 20%, 50% and
# 70% of the blocks.
FTP_SCENARIOS = {
    "ftp-walking-light": (10.0, 0.95),
    "ftp-walking": (10.0, 2.7),
    "ftp-walking-heavy": (10.0, 4.2),
    "ftp-driving-light": (100.0, 0.52),
    "ftp-driving": (100.0, 1.23),
    "ftp-driving-heavy": (100.0, 1.6),
}
# Likewise for `moving_pf` with link adaptation, as baselines/calibrate.py finds them.
NR_SCENARIOS = {
    "nr-walking-light": (10.0, 1.0),
    "nr-walking": (10.0, 2.8),
    "nr-walking-heavy": (10.0, 4.2),
    "nr-driving-light": (100.0, 0.65),
    "nr-driving": (100.0, 1.6),
    "nr-driving-heavy": (100.0, 2.1),
}


def ftp_scenario(name: str) -> Scenario:
    """File downloads on a 5G carrier, after FTP model 1 of 3GPP TR 36.814.

    That model gives the files of 0.5 MB and their Poisson arrivals, and the rest is our assumption.
    There are 12 blocks of 1.44 MHz, and a slot lasts 0.5 ms. The mean SNR is normal with a mean of
    12 dB and a deviation of 7 dB, clipped to −3 to 28 dB. The channel is TDL-C with a delay spread
    of 300 ns, and rates come from CQI table 2 with an overhead of 0.2. Reports are made every 10
    slots and arrive 4 slots late, and a retry takes 8 slots.

    Walking has a Doppler frequency of 10 Hz, with 0.95 (light), 2.7 and 4.2 (heavy) files a second.
    Driving has 100 Hz, with 0.52, 1.23 and 1.6.
    """
    return _downloads(name, *FTP_SCENARIOS[name], _CARRIER)


def _nr_scenario(name: str) -> Scenario:
    """An FTP scenario with link adaptation."""
    return _downloads(name, *NR_SCENARIOS[name], _ADAPTING)


def _downloads(name: str, doppler_hz: float, files_per_second: float, carrier: Carrier) -> Scenario:
    link = _link(NormalSnr(mean=12, std=7, min=-3, max=28), doppler_hz)
    files = FlowClass(
        name="files",
        arrival_rate=files_per_second * SLOT_SECONDS,
        link=link,
        size=FixedSize(size=500_000, unit=8),
    )
    return Scenario(name=name, classes=(files,), carrier=carrier, max_flows=None)


def _link(mean_snr_db: Any, doppler_hz: float = 10.0) -> FadingLink:
    return FadingLink(
        mean_snr_db=mean_snr_db,
        bandwidth_hz=1.44e6,
        slot_seconds=SLOT_SECONDS,
        profile="TDL-C",
        delay_spread_seconds=300e-9,
        doppler_hz=doppler_hz,
        cqi_table=2,
        overhead=0.2,
    )


def _full_buffer(name: str) -> Scenario:
    """Six walking users on the FTP scenarios' carrier, from the cell's edge to its centre."""
    users = [Stream(link=_link(snr), saturated=True) for snr in range(2, 23, 4)]
    return Scenario(name=name, streams=users, carrier=_CARRIER, max_flows=1)


def _xr(name: str) -> Scenario:
    """3GPP's XR video on a carrier of 100 MHz. The cost is the late frames of a slot."""
    mean = 30e6 / 60
    size = NormalSize(mean=mean, std=0.105 * mean, min=0.5 * mean, max=1.5 * mean)
    video = Frames(period=1 / 60 / SLOT_SECONDS, size=size, jitter=4, deadline=20)
    links = [_link(snr).replace(bandwidth_hz=8.19e6) for snr in range(13, 29, 3)]
    users = [Stream(link=link, frames=video) for link in links]
    costs = {"long_queue_weight": 0, "late_weight": 1}
    return Scenario(name=name, streams=users, carrier=_ADAPTING, max_flows=1, **costs)


def _hidden_sizes(name: str) -> Scenario:
    """Agents see of each flow what the better link can send in one slot."""
    return make_scenario("heavy-tails", name=name, visible_bits=50)


def _simulation_one(treat_as: Any, name: str) -> Scenario:
    stream = Scenario.paper(long_links="G").streams[0]
    m_flow = stream.replace(duration=10_000, treat_as=treat_as)
    return Scenario.paper(0.4, "G", max_flows=None, streams=[m_flow] * 3, name=name)


# Each is called with its `name`. The other named scenarios are the example files.
_MAKERS: dict[str, Callable[..., Scenario]] = {
    "sim1-scheme1": partial(_simulation_one, "short"),
    "sim1-scheme1-whole": partial(_simulation_one, "short_whole"),
    "sim1-scheme2": partial(_simulation_one, "long"),
    "sim2-d16": partial(Scenario.paper, 0.5, "R", "RRR", None, 16),
    "sim2-dinf": partial(Scenario.paper, 0.5, "R", "RRR", None, None),
    "sim3-short": partial(Scenario.paper, 0.6, "GP", "", None),
    "sim3-mixed": partial(Scenario.paper, 0.55, "GP", "GGP", None),
    "sim4-short": partial(Scenario.paper, 0.6, "GP", ""),
    "sim4-mixed": partial(Scenario.paper, 0.55, "GP", "GGP"),
    "sim5-short": partial(Scenario.paper, 0.65, "GP", "", None),
    "sim5-mixed": partial(Scenario.paper, 0.59, "GP", "GGP", None),
    "sim5-short-capped": partial(Scenario.paper, 0.65, "GP", ""),
    "sim5-mixed-capped": partial(Scenario.paper, 0.59, "GP", "GGP"),
    "small": partial(Scenario.paper, 0.4, "GP", "", 4),
    "light": partial(Scenario.paper, load=0.5),
    "heavy": partial(Scenario.paper, load=0.95),
    "tight-cap": partial(Scenario.paper, max_flows=5),
    **dict.fromkeys(NR_SCENARIOS, _nr_scenario),
    **dict.fromkeys(FTP_SCENARIOS, ftp_scenario),
    "full-buffer": _full_buffer,
    "xr": _xr,
    "hidden-sizes": _hidden_sizes,
}


def scenario_names() -> list[str]:
    """List the scenarios that have a name.

    Returns:
        The names, which `make_scenario` and all that takes a scenario accept.

    Examples:
        >>> wsl_gym.scenario_names()[:2]
        ['default', 'sim1-scheme1']
    """
    return ["default", *_MAKERS, *sorted(path.stem for path in _EXAMPLES.glob("*.toml"))]


def make_scenario(scenario: ScenarioLike = None, **settings: Any) -> Scenario:
    """Turn whatever stands for a scenario into one, with any changes.

    Args:
        scenario: A `Scenario`, its `to_dict()`, one of `scenario_names()`, or the path of a TOML
            file. None is "default".
        **settings: Changes, as `Scenario.replace` takes them.

    Returns:
        The scenario, checked and ready to run.

    Raises:
        InputError: If the name is unknown, or the file or a setting is wrong.

    Examples:
        >>> wsl_gym.make_scenario("heavy", max_flows=50).max_flows
        50
    """
    resolved = _resolve(scenario).replace(**settings)
    with blamed_on(scenario if isinstance(scenario, str | os.PathLike) else "scenario"):
        resolved.check_runnable()  # files and dicts open without this check
    return resolved


def _resolve(scenario: ScenarioLike) -> Scenario:
    if isinstance(scenario, Scenario):
        return scenario
    if scenario is None or scenario == "default":
        return Scenario.paper()
    if isinstance(scenario, Mapping):
        with blamed_on("scenario"):
            Scenario._check_keys(scenario)
            return Scenario.from_dict(scenario)
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(
            "scenario must be a Scenario, a name or a path, or the dict of a Scenario, "
            f"not {brief(scenario)}"
        )
    if isinstance(scenario, str):
        if scenario in _MAKERS:
            return _MAKERS[scenario](name=scenario)
        if scenario in scenario_names():
            return Scenario.from_file(_EXAMPLES / f"{scenario}.toml")
        task = next((name for name in EPISODE_STEPS if scenario in (name, task_id(name))), None)
        if task and not os.path.isfile(scenario):
            raise InputError(f"{scenario} is a task; its cell is wsl_gym.TASKS[{task!r}].scenario")
        if not (Path(scenario).suffix or os.sep in scenario or os.path.isfile(scenario)):
            check_names([scenario], scenario_names(), "scenario")
    return Scenario.from_file(scenario)
