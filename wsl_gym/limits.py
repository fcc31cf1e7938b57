"""The largest inputs accepted. They keep every count of bits inside a 64-bit integer."""

MAX_RATE = 10**12
MAX_SIZE = 10**13
MAX_STREAM_BITS_PER_SLOT = 10**9
MAX_PACKETS_PER_SLOT = 10_000
MAX_STREAM_DURATION = 10**7
MAX_ARRIVALS_PER_SLOT = 100
MAX_FLOWS = 100_000
MAX_CLASSES = 1_000
MAX_STREAMS = 1_000
MAX_DISTINCT_L_FLOWS = 64  # for capacity alone; identical ones count once
MAX_RATE_LEVELS = 65_536
MAX_MARKOV_STATES = 256
MAX_PHASES = 10_000
MAX_BLOCKS = 275  # the most that a 5G carrier has
MAX_LAG = 1_000  # slots of a report's delay or period, or of a retry's delay
MAX_GRID_GAINS = 2**25
MAX_DEADLINE = 2**24  # exact in an observation
MAX_RECORD_BYTES = 2 * 2**30
MAX_CDF_POINTS = 1_000_000
MAX_TRACE_SAMPLES = 20_000_000
MAX_FILE_BYTES = 512 * 2**20
MAX_SLOTS = 4 * 10**9
MAX_SEEDS = 10_000
MAX_SEED = 2**64 - 1
MAX_ENVS = 2**20
MAX_PLACES = 2**25  # envs × rows: about 5 GB of state and observations
