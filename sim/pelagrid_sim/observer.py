"""What can be watched while a run goes on."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pathlib import Path

    from pelagrid_sim.results.summary import DaySummary
    from pelagrid_transport.interface import Delivery
    from pelagrid_transport.messages.stages import SolverProgress


class RunObserver:
    """Ignores everything; override what you want to see. An observer cannot change the results."""

    def run_opened(self, folder: "Path", days_done: int, days: int) -> None:
        pass

    def day_opened(self, day: int) -> None:
        """Called again when the day is replayed after a restart: forget its deliveries so far."""

    def stage_begun(self, stage: str) -> None:
        pass

    def delivered(self, delivery: "Delivery") -> None:
        """Every message but progress notices, with the bytes that its receiver got."""

    def solver_progressed(self, progress: "SolverProgress") -> None:
        pass

    def day_saved(self, summary: "DaySummary") -> None:
        pass

    def noticed(self, text: str) -> None:
        """Something that the user should hear of at once, such as a restart."""
