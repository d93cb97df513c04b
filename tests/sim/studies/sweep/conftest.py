import pytest

from pelagrid_sim.studies.sweep.job import code_digest


@pytest.fixture(scope="session")
def scheduler(tmp_path_factory):
    """A user's own cluster: Dask's, on loopback, with its workers in other processes."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=tmp_path_factory.mktemp("dask"),
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        code_digest()
        yield cluster.scheduler_address
