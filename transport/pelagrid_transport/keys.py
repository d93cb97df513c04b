"""CURVE keys, as 40 characters of Z85. Each end holds its own secret and the public keys that it trusts."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import zmq

from pelagrid_transport.message import PARTIES, Role


@dataclass(frozen=True)
class ClockKeys:
    secret: str = field(repr=False)
    parties: Mapping[Role, str]  # public


@dataclass(frozen=True)
class AgentKeys:
    secret: str = field(repr=False)
    public: str
    clock: str  # public


def new_keys() -> tuple[ClockKeys, dict[Role, AgentKeys]]:
    clock_public, clock_secret = _new_pair()
    agents = {}
    for role in PARTIES:
        public, secret = _new_pair()
        agents[role] = AgentKeys(secret, public, clock_public)
    return ClockKeys(clock_secret, {role: keys.public for role, keys in agents.items()}), agents


def _new_pair() -> tuple[str, str]:
    public, secret = zmq.curve_keypair()
    return public.decode(), secret.decode()
