import pytest


@pytest.fixture
def first_rules(monkeypatch):
    """As when an agent of release 0.1 has joined."""
    monkeypatch.setattr("pelagrid_transport.in_process.InProcessExchange.rules", 1)
