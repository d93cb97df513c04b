"""Wind and solar at the aggregator's sites. All of it is sold or stored, with a margin for its error."""

from dataclasses import dataclass
from typing import Annotated

from pelagrid_market.core.declaration import FORECAST_ERROR, Columns, Correlation, Key, Measures, Series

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
        tuple[Series | None, ...], Measures("POWER"), Key("The forecast.", "sites.*.solar", None, since=2)
    ]
    actual_solar_mw: Annotated[
        tuple[Series | None, ...],
        Measures("POWER"),
        Key("What was measured.", "sites.*.actual_solar", None, "drawn from the seed", since=2),
    ]
    solar_error: Annotated[float, FORECAST_ERROR, Key("Likewise, and independent of it.", since=2)] = 0.0
    correlation: Annotated[Correlation, Key("As the operator's.", shown="independent")] = Correlation()
