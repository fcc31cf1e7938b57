"""The 3GPP channel quality tables."""

import numpy as np
from numpy.typing import NDArray

from wsl_gym.errors import InputError, whole_number
from wsl_gym.limits import MAX_RATE

# Bits per symbol by CQI (TS 36.213, table 7.2.3-1). CQI 0 is out of range.
CQI_EFFICIENCY = (
    0.0, 0.1523, 0.2344, 0.3770, 0.6016, 0.8770, 1.1758, 1.4766,
    1.9141, 2.4063, 2.7305, 3.3223, 3.9023, 4.5234, 5.1152, 5.5547,
)  # fmt: skip
# TS 38.214, section 5.2.2.1: table 1 is the above, 2 reaches 256-QAM, and 3 is for weak links.
CQI_TABLES = {
    1: CQI_EFFICIENCY,
    2: (0.0, 0.1523, 0.3770, 0.8770, *CQI_EFFICIENCY[7:], 6.2266, 6.9141, 7.4063),
    3: (0.0, 0.0586, 0.0977, *CQI_EFFICIENCY[1:14]),
}


def cqi_rates(bandwidth_hz: float, slot_seconds: float, cqi_table: int = 1) -> NDArray[np.int64]:
    """Bits per slot for each CQI, at one symbol per hertz and second, with no overhead."""
    efficiency = CQI_TABLES[whole_number("cqi_table", cqi_table, 1, len(CQI_TABLES))]
    symbols = bandwidth_hz * slot_seconds
    if not 1 <= symbols <= MAX_RATE / efficiency[-1]:
        raise InputError(
            f"bandwidth_hz × slot_seconds is {symbols:g} symbols a slot; "
            f"it must be at least 1 and give at most {MAX_RATE:,} bits"
        )
    return np.rint(np.array(efficiency) * symbols).astype(np.int64)
