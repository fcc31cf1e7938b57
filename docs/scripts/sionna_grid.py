"""A scenario whose fading is a grid of gains made by Sionna. It needs the `bench` extra."""

import numpy as np
import torch
from sionna.phy.channel import cir_to_ofdm_channel
from sionna.phy.channel.tr38901 import TDL

import wsl_gym

channel = TDL("C", delay_spread=300e-9, carrier_frequency=3.5e9, min_speed=8.6, max_speed=8.6)
paths, delays = channel(batch_size=1, num_time_steps=20_000, sampling_frequency=2000)
response = cir_to_ofdm_channel(1.44e6 * torch.arange(12), paths, delays)
np.save("gains.npy", response.reshape(20_000, 12).numpy())

link = wsl_gym.FadingLink(
    mean_snr_db=12,
    bandwidth_hz=1.44e6,
    slot_seconds=5e-4,
    gains="gains.npy",
    gains_are="powers",
    normalise_gains=True,
)
files = wsl_gym.FlowClass(arrival_rate=0.001, link=link, size=wsl_gym.FixedSize(size=4_000_000))
scenario = wsl_gym.Scenario(classes=[files], carrier=wsl_gym.Carrier(blocks=12))
