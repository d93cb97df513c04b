import pytest

from pelagrid_sim.engine.hosts.addresses import clock_address, listening_address
from pelagrid_sim.inputs.options import HostError


@pytest.mark.parametrize("text", ["5555", ":5555", "127.0.0.1:5555", " tcp://localhost:5555 "])
def test_spellings_of_one_address(text):
    assert str(listening_address(text, allow_remote=False)) == str(clock_address(text)) == "127.0.0.1:5555"


def test_ipv6_loopback_needs_no_option():
    assert str(listening_address("[::1]:1", allow_remote=False)) == "[::1]:1"


@pytest.mark.parametrize("text", ["0.0.0.0:5555", "*:5555", "[::]:5555", "192.0.2.1:5555", "0:5555"])
def test_beyond_loopback_takes_the_option(text):
    with pytest.raises(HostError, match="--allow-remote"):
        listening_address(text, allow_remote=False)
    assert listening_address(text, allow_remote=True).port == 5555


@pytest.mark.parametrize(
    "text", ["", "localhost", "localhost:65536", "ipc://x:1", "a;b:1", "*:1", "127.0.0.1:0"]
)
def test_what_is_no_clocks_address_is_refused(text):
    with pytest.raises(HostError, match="address"):
        clock_address(text)
