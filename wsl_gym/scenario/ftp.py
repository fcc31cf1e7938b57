"""File downloads on a 5G carrier, after FTP model 1 of 3GPP TR 36.814."""

from wsl_gym.scenario.carrier import Carrier
from wsl_gym.scenario.links.fading import FadingLink, NormalSnr
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.scenario.sizes import FixedSize
from wsl_gym.scenario.traffic import FlowClass

SLOT_SECONDS = 0.5e-3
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


def ftp_scenario(name: str) -> Scenario:
    doppler_hz, files_per_second = FTP_SCENARIOS[name]
    link = FadingLink(
        mean_snr_db=NormalSnr(mean=12, std=7, min=-3, max=28),
        bandwidth_hz=1.44e6,
        slot_seconds=SLOT_SECONDS,
        profile="TDL-C",
        delay_spread_seconds=300e-9,
        doppler_hz=doppler_hz,
        cqi_table=2,
        overhead=0.2,
    )
    files = FlowClass(
        name="files",
        arrival_rate=files_per_second * SLOT_SECONDS,
        link=link,
        size=FixedSize(size=500_000, unit=8),
    )
    carrier = Carrier(blocks=12, report_delay=4, report_period=10, retry_delay=8)
    return Scenario(name=name, classes=(files,), carrier=carrier, max_flows=None)
