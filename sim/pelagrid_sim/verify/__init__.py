"""Checks a run from its files alone.

This is the one deliberate second statement of the market's rules. It shares the readers of files and the
plain data types with the simulator, and none of its models.
"""

from pelagrid_sim.verify.checker import verify_run
from pelagrid_sim.verify.verdict import Standing, Topic, TopicFinding, Verdict

__all__ = ["Standing", "Topic", "TopicFinding", "Verdict", "verify_run"]
