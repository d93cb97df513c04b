"""The largest inputs that are accepted. Each lies well above real use, and is checked before any work."""

MAX_ISLANDS = 200
MAX_SITES = 400
MAX_DIESELS = 1_000
MAX_ROUTES = 1_000
MAX_LINES = 5_000  # of one network
MAX_SLOTS = 384  # per day
MAX_DAYS = 11_000  # of a run: thirty years
MAX_SAMPLES = 1_000_000  # of the Monte Carlo rollout
MAX_SCENARIO_BYTES = 20_000_000  # also of a MATPOWER case
MAX_DATA_BYTES = 100_000_000  # of a data file
MAX_UNPACKED_BYTES = 300_000_000  # of a workbook
MAX_ROWS = 2_000_000  # of a data file, and of a series once its gaps are counted
MAX_SERIES_VALUE = 1e6  # MW, or departures in a slot
MAX_MAGNITUDE = 1e12  # of any number in a scenario
MAX_POINTS = 10_000  # of a sweep
MAX_WORKERS = 256  # of a sweep's local cluster
MAX_OWNERS = 20
