"""The seed of every simulated record: try `TEST_SEED=1 python -m pytest`."""

import os

SEED = int(os.environ.get("TEST_SEED", "0"))
