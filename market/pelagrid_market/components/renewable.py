"""Wind and solar at the aggregator's sites. All of it is sold or stored, with a margin for its error."""

from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np

from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.declaration import FORECAST_ERROR, Columns, Correlation, Key, Measures, Series

_DAYS_SEEN = 9  # a day and its longest look-ahead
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

    def curtailed(self, day: int, share: Floats | None) -> Self:
        """With that share [site, slot] of one day's forecasts and measurements."""
        if share is None or (share == 1).all():
            return self

        def cut(series: Series, own: Floats) -> Series:
            values = np.repeat(series.values, day + _DAYS_SEEN if len(series.values) == 1 else 1, axis=0)
            values[day] *= own[: values.shape[1]]
            return Series(values)

        changed = {
            name: tuple(each and cut(each, own) for each, own in zip(getattr(self, name), share, strict=True))
            for name in ("wind_mw", "actual_wind_mw", "solar_mw", "actual_solar_mw")
        }
        return replace(self, **changed)  # type: ignore[arg-type]
