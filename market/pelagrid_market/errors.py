"""What can go wrong. Faults of the model are kept apart from faults of a solver."""


class PelagridError(Exception):
    """An error whose message is written for the user."""


class InfeasibleDayError(PelagridError):
    """No schedule meets the day's limits, or a method found no prices that the operator can serve."""


class SolverError(PelagridError):
    """A solver gave no usable answer, which says nothing about the model."""
