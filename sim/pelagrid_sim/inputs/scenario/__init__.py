"""Scenario files: from what a user wrote to each party's typed section."""

from pelagrid_sim.inputs.scenario.bundle import write_resolved
from pelagrid_sim.inputs.scenario.problems import ScenarioError
from pelagrid_sim.inputs.scenario.resolved import Resolved
from pelagrid_sim.inputs.scenario.scenario import Scenario, load_bundle, load_scenario

__all__ = ["Resolved", "Scenario", "ScenarioError", "load_bundle", "load_scenario", "write_resolved"]
