"""The leakage audit: what the operator could infer from the messages that it received."""

from pelagrid_sim.outputs.audit.findings import read_audit

__all__ = ["read_audit"]
