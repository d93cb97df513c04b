"""The public data in `../shared`, without which the tests that read it are skipped."""

from pathlib import Path

import pytest

SHARED = Path(__file__).parents[2] / "shared"
OUESSANT = SHARED / "cases" / "ouessant.toml"

needs_public_data = pytest.mark.skipif(not SHARED.is_dir(), reason="needs the public data in ../shared")
