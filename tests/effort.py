"""Parameters that only `make test-long` runs."""

import pytest


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


def seeds(quick, full):
    """`make test` runs the first `quick` of them."""
    return [*range(quick), *map(long, range(quick, full))]
