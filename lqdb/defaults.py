"""The library and the command line share these defaults."""

CODE = "rm:2,5"
NUMERIC_CODE = "hamming:3"
LABELLED_CODE = "tree:8,4"  # For ordinary numbers that have labels.
DATASET = "default"
LOG = "access.duckdb"
PLANNER = "auto"
SEGMENTS_PLANNER = "quick"
RECORD_BYTES = 4096  # What `quick` plans for where there is no store, and no size is given.
WORKLOAD = "uniform"

MEDIUM = "warm"
ADVICE_RECORDS = 100_000
ADVISED_STORAGE = 1.5

SWEEP_RECORD_BYTES = (256, 4096, 2**16, 2**20)
SWEEP_T = (1, 2, 4)
SWEEP_PLANNERS = ("chain", "auto")
SWEEP_RECORDS = 10_000
SWEEP_BATCHES = 10
DESIGN_EFFORT = 40
