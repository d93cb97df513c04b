"""Names of methods."""

from pelagrid_agents.designs import DESIGNS, methods_that

METHODS = tuple(DESIGNS)
PLANNER = "planner"
PRIVATE_METHODS = tuple(methods_that("queries"))
MASKED, SEALED = TWIN_METHODS = tuple(methods_that("masks"))
AUDITED_METHODS = tuple(methods_that("audited"))
DISCLOSED_METHODS = tuple(methods_that("discloses"))
METHOD_BUDGETS = {name: each.budgets for name, each in DESIGNS.items()}
