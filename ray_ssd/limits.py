"""The limits on input, all far above real use. docs/files.md lists them for users."""

MAX_FILE_BYTES = 1_000_000
MAX_PILOT_BYTES = 20_000_000
MAX_UNPACKED_BYTES = 50_000_000
MAX_PILOT_ROWS = 100_000
MAX_PILOT_CELLS = 10_000_000
MAX_PILOT_MAGNITUDE = 1e12
MAX_ROWS_ABOVE_HEADER = 200
MAX_N = 1_000_000_000
MAX_DRAWS = 100_000_000
# The linear proxies hold every trial's summary at once; all other work goes in chunks.
MAX_STORED_DRAWS = 10_000_000
MAX_COVARIATES = 50
MAX_NULLS = 50
MAX_SCENARIOS = 10_000
MAX_LOOKS = 200
MAX_RULES = 10
MAX_SETTINGS = 500
MAX_REPLICATES = 100_000_000
MAX_BLOCK_SIZE = 1_000_000
MAX_WORKERS = 100_000
MAX_SEED = 2**63 - 1
MAX_LABEL_LENGTH = 200
MAX_CURVE_POINTS = 10_000
# The share of a custom model's trials that may fail before a run is ended.
MAX_FAILURE_SHARE = 0.02
# Squares and products of such numbers stay finite in double precision.
MAX_MAGNITUDE = 1e30
