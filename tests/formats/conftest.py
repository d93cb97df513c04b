import pytest

from tests.formats.releases import COMMITS, unpack


@pytest.fixture(params=COMMITS)
def release(request):
    return request.param


@pytest.fixture
def kept(release, tmp_path):
    """A fresh copy of what the release wrote."""
    return unpack(release, tmp_path / "kept")
