"""Every message of the market, by subject.

    stages     what the clock asks of a party, and the answers that carry no results
    trading    the day-ahead exchange between parties
    balancing  the real-time exchange between parties
    reports    results for the run folder; the clock forwards none of them
    carried    the state that a party hands to the clock at midnight and gets back in the morning

Delivery to the grid is positive, so charging is negative. An error is the actual value less the forecast.
Power is in MW, energy in MWh and money in the scenario's currency; days and slots count from 0.
Arrays follow the order of the sites in `Connections`, of the routes in `Timetable` and of the islands in
`ReserveSchedule`. An axis called `path` has the realised day at index 0, followed by the Monte Carlo samples.
"""

from pelagrid_transport.message import Message
from pelagrid_transport.messages import balancing, reports, stages, trading

MESSAGE_TYPES: tuple[type[Message], ...] = tuple(
    value
    for module in (stages, trading, balancing, reports)
    for value in vars(module).values()
    if isinstance(value, type) and issubclass(value, Message) and value.__module__ == module.__name__
)
