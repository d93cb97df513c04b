"""Listed shipment plans, each of which has its bound raised round by round against its rivals."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

from pelagrid_market.core.arrays import Floats
from pelagrid_market.pricing.formulations import Formulations
from pelagrid_market.pricing.incumbent import Incumbent
from pelagrid_market.pricing.local_search import price_by_tangents
from pelagrid_market.pricing.rivals import Contest, Rivals

_ROUNDS_BEFORE_PRICING, _MOST_ROUNDS = 3, 20
_PRICING_WORK = 60  # nodes that take as long as the search for one plan's prices


class ListedPlans:
    """A plan is in it for as long as a rival may raise its bound."""

    def __init__(
        self,
        models: Formulations,
        incumbent: Incumbent,
        floor_of: Callable[[tuple[int, ...]], float],
    ) -> None:
        self._models, self._incumbent, self._floor_of = models, incumbent, floor_of
        self._contests: dict[tuple[int, ...], Contest | None] = {}  # None until it begins
        self.work = 0.0  # in nodes: what its rounds have taken beyond one each

    def add(self, plans: Iterable[tuple[int, ...]]) -> None:
        self._contests |= dict.fromkeys(plans)

    def __contains__(self, batteries: tuple[int, ...]) -> bool:
        return batteries in self._contests

    def step(self, batteries: tuple[int, ...]) -> tuple[float, Floats | None]:
        """A bound for these shipments, and a point of the KKT reformulation if it is worth a look."""
        if (contest := self._contests[batteries]) is None:
            self._contests[batteries] = Contest(self._rivals, batteries)
            return self._floor_of(batteries), None
        incumbent, rounds, work = self._incumbent, contest.rounds, contest.work
        solution = contest.solve()
        hopeful = solution.solved and solution.bound < incumbent.cost
        if not (hopeful and rounds < _MOST_ROUNDS and contest.add_rival(solution)):
            del self._contests[batteries]
        self.work += contest.work - work
        if hopeful and incumbent.best and rounds == _ROUNDS_BEFORE_PRICING:
            day = replace(self._models.day, running=incumbent.best.running)
            price_by_tangents(Formulations(incumbent.model, day), batteries, incumbent)
            self.work += _PRICING_WORK
        return solution.bound, solution.point if hopeful else None

    @cached_property
    def _rivals(self) -> Rivals:
        return Rivals(self._models)
