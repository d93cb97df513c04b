"""Messages as an earlier edition has them, at a party's end and at the clock's."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from pelagrid_agents.legacy.notices import refusal
from pelagrid_agents.translation import ConversationError, ledger_rows
from pelagrid_transport.interface import Peers
from pelagrid_transport.message import RULES, Message, Record, Role, editions
from pelagrid_transport.messages import stages
from pelagrid_transport.messages.balancing import Recall, Residual
from pelagrid_transport.messages.reports import AggregatorOutcome, OperatorOutcome, SettlementReport

SomeRecord = TypeVar("SomeRecord", bound=Record)
_OPENINGS = stages.OpenOperatorDay | stages.OpenAggregatorDay | stages.OpenFleetDay


def as_of(edition: int, record: SomeRecord) -> SomeRecord:
    """With the fields of later editions at their defaults, which keeps them off the wire."""
    if edition >= RULES:
        return record

    def older(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(older, value))
        return as_of(edition, value) if isinstance(value, Record) else value

    update = {
        name: field.default
        if (known := editions(field)) and known.first > edition
        else older(getattr(record, name))
        for name, field in type(record).model_fields.items()
    }
    return record.model_copy(update=update)


class Adapter:
    """A party that plays each day under the edition that its terms name."""

    def __init__(self, latest: Any, build: Callable[[Any], Any]) -> None:
        self._latest, self._build, self._edition = latest, build, RULES
        self._parties = {RULES: build(latest)}

    def handle(self, sender: str, message: Message, peers: Peers) -> Message:
        if isinstance(message, _OPENINGS):
            self._edition = min(message.terms.rules, RULES)
            if self._edition < RULES:
                self._go_back(message.terms)
        party = self._parties[self._edition]
        return as_of(self._edition, party.handle(sender, message, _OlderPeers(peers, self._edition)))  # type: ignore[no-any-return]

    def question(self, request: Message) -> Message:
        return self._parties[RULES].question(request)  # type: ignore[no-any-return]

    def _go_back(self, terms: stages.DayTerms) -> None:
        from pelagrid_agents.legacy import rules

        if (edition := terms.rules) not in self._parties:
            self._parties[edition] = self._build(rules.OLDER.get((self._latest, edition), self._latest))
        rules.require_known(self._parties[edition], terms)


@dataclass(frozen=True)
class _OlderPeers:
    peers: Peers
    edition: int

    def ask(self, receiver: str, message: Message) -> Message:
        if self.edition < RULES and isinstance(message, Recall):  # which they do not have
            return Residual(unmet=message.cells, shortfall_mw=message.wanted_mw)
        return self.peers.ask(receiver, as_of(self.edition, message))

    def notify(self, message: Message) -> None:
        self.peers.notify(message)


def require_owners(edition: int, owners: Sequence[str]) -> None:
    if edition < RULES and tuple(owners) != (Role.AGGREGATOR,):
        raise refusal("a site's owner", edition)


def always_sails(edition: int) -> bool:
    """Whether the fleet expects `sail` even on a day without a route."""
    return edition < RULES


def with_settlement(
    operator: OperatorOutcome, aggregator: AggregatorOutcome, planned: Mapping[str, float]
) -> OperatorOutcome:
    """The operator's report of an earlier edition, with the account that the aggregator kept for it."""
    called_mw, undelivered_mw, paid = aggregator.called_mw, aggregator.undelivered_mw, aggregator.balancing
    if called_mw is None or undelivered_mw is None or paid is None:
        raise ConversationError("neither the operator nor the aggregator has settled real time")
    report = SettlementReport(
        called_mw=called_mw, undelivered_mw=undelivered_mw, price=aggregator.balancing_price, paid=paid
    )
    payments = tuple(ledger_rows(Role.OPERATOR, Role.AGGREGATOR, planned, {"balancing": paid[0]}))
    return operator.model_copy(update={"settlement": report, "payments": payments})
