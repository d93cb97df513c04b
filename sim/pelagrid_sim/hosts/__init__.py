"""Where the parties run: in the clock's process, in local processes, or on hosts of their own."""

from pelagrid_sim.hosts.options import HostOptions, Listening
from pelagrid_sim.hosts.session import Hosts, open_hosts

__all__ = ["HostOptions", "Hosts", "Listening", "open_hosts"]
