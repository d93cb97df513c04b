"""Builds a party from the public section and its own, and nothing else."""

from importlib import import_module
from typing import Any

from pelagrid_agents.legacy.wire import Adapter
from pelagrid_agents.sections import PublicSection, Section
from pelagrid_transport.interface import Party
from pelagrid_transport.message import Role


def party_class(kind: Role) -> Any:
    """Imported only now, so that a process loads no solver that it does not need."""
    return getattr(import_module(f"pelagrid_agents.{kind}.party"), kind.title())


def make_party(kind: Role, public: PublicSection, section: Section, **code: str) -> Party:
    """`code` is imported, so it must come from the user's command or call, never a file or a message."""
    return Adapter(party_class(kind), lambda party: party(public, section, **code))
