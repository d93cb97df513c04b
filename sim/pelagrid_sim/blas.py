"""Keeps the BLAS to one thread, so that results do not depend on the number of cores."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager

# For the environment of a new process.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """A threaded BLAS splits its sums by the number of cores, which changes their last bits."""
    from threadpoolctl import threadpool_limits

    # SciPy brings a BLAS of its own, and only a loaded one is limited.
    importlib.import_module("scipy.linalg")
    with threadpool_limits(1):
        yield
