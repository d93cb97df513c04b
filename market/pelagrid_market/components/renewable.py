"""Wind and solar at the aggregator's sites. All of it is sold or stored, with a margin for its error."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from pelagrid_market.core.arrays import Floats, Grouping
from pelagrid_market.core.declaration import FORECAST_ERROR, Columns, Correlation, Key, Measures, Series
from pelagrid_market.realtime.forecast_errors import ErrorProcess, error_mw

COLUMNS = (
    Columns("sites", "slot site island wind_mw wind_margin_mw", added="passed_margin_mw solar_mw"),
    Columns("realised_sites", "slot site island wind_mw", added="solar_mw"),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Renewables:
    wind_mw: Annotated[
        tuple[Series | None, ...], Measures("POWER"), Key("The forecast.", "sites.*.wind", None, "no wind")
    ]
    actual_wind_mw: Annotated[
        tuple[Series | None, ...],
        Measures("POWER"),
        Key("What was measured.", "sites.*.actual_wind", None, "drawn from the seed"),
    ]
    wind_error: Annotated[float, FORECAST_ERROR, Key("As the operator's `load_error`.")] = 0.0
    solar_mw: Annotated[
        tuple[Series | None, ...], Measures("POWER"), Key("The forecast.", "sites.*.solar", None, added=True)
    ]
    actual_solar_mw: Annotated[
        tuple[Series | None, ...],
        Measures("POWER"),
        Key("What was measured.", "sites.*.actual_solar", None, "drawn from the seed", added=True),
    ]
    solar_error: Annotated[float, FORECAST_ERROR, Key("Likewise, and independent of it.", added=True)] = 0.0
    correlation: Annotated[Correlation, Key("As the operator's.", shown="independent")] = Correlation()


class Weather:
    """The error of the wind or of the sun, drawn slot by slot. An island's sites err together."""

    def __init__(
        self, forecast_mw: Floats, share: float, measured_mw: Floats, errors: ErrorProcess, islands: Grouping
    ) -> None:
        self._forecast_mw, self._share, self._measured_mw = forecast_mw, share, measured_mw
        self._errors, self._islands = errors, islands
        self._latest: tuple[int, Floats] = -1, np.empty(0)

    def error_mw(self, slot: int) -> Floats:
        """[site, path]"""
        if self._latest[0] != slot:
            standard = self._errors.step()[self._islands.group]
            self._latest = (
                slot,
                error_mw(self._forecast_mw[:, slot], self._share, standard, self._measured_mw[:, slot]),
            )
        return self._latest[1]
