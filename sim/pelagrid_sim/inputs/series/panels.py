"""From irradiance to the power of fixed solar panels, by pvlib's models."""

from collections.abc import Mapping

import numpy as np

from pelagrid_market.core.arrays import Floats, Ints
from pelagrid_sim.inputs.series.errors import DataError
from pelagrid_sim.inputs.series.metadata import Location, Plane
from pelagrid_sim.inputs.series.spec import Panels

COMPANIONS = "dni", "dhi", "temp_air"  # further columns of the irradiance's file
_USUAL_AIR_C = 20.0
_MOST_IN_THE_DARK = 0.02  # of all the irradiance; twilight and a stamp's place in its step explain less
_LEAST_PEAK = 5.0  # W/m²


def site_of(panels: Panels, stated: Location | None) -> Location:
    if panels.latitude is not None and panels.longitude is not None:
        return Location(panels.latitude, panels.longitude)
    if stated is None:
        raise DataError("its data do not say where the sun was; set panels.latitude and panels.longitude")
    return stated


def facing(panels: Panels, site: Location) -> float:
    return (180.0 if site.latitude >= 0 else 0.0) if panels.azimuth is None else panels.azimuth


def plane_doubts(panels: Panels, plane: Plane, column: str | None) -> list[str]:
    """Where the file's irradiance is on a plane that may not be the panels'."""
    tilt = panels.tilt if "tilt" in panels.model_fields_set else None
    if tilt is not None and plane.tilt is None:
        return [
            f"column {column!r} is taken to be on the panels' plane already, so tilt is not used; "
            "set in_plane = true in place of tilt, or in_plane = false if it is on the horizontal"
        ]
    angles = {"tilt": (plane.tilt, tilt), "azimuth": (plane.azimuth, panels.azimuth)}
    return [
        f"column {column!r} is the irradiance on a slope with {name} {theirs:g}°, which is used in place of "
        f"the panels' {ours:g}°; export it for their plane, or for the horizontal"
        for name, (theirs, ours) in angles.items()
        if theirs is not None and ours is not None and abs((theirs - ours + 180) % 360 - 180) > 1
    ]


def on_plane(
    panels: Panels, site: Location, times_s: Ints, step_s: int, ghi: Floats, others: Mapping[str, Floats]
) -> Floats:
    """[step], W/m² that enter the glass. `times_s` are the moments, in UTC, at which to place the sun."""
    import pandas as pd
    from pvlib import iam, irradiance, solarposition  # takes over a second

    if step_s > 3600:
        raise DataError(f"its step of {step_s / 60:g} min is too long to follow the sun; give hourly values")
    times = pd.to_datetime(times_s, unit="s", utc=True)
    sun = solarposition.ephemeris(times, site.latitude, site.longitude)
    zenith, azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    dark = zenith > 91 + 7.5 * step_s / 3600  # for the whole step, as the sun moves 15° an hour at most
    if (share := np.nansum(ghi[dark]) / (np.nansum(ghi) or 1)) > _MOST_IN_THE_DARK:
        raise DataError(
            f"{share:.0%} of its irradiance falls at night at latitude {site.latitude:g}, longitude "
            f"{site.longitude:g}; check the series' timezone, and that west and south are negative"
        )
    days = times.day_of_year.to_numpy()
    parts = others if {"dni", "dhi"} <= set(others) else irradiance.erbs(ghi, zenith, days)
    angles = panels.tilt, facing(panels, site), zenith, azimuth
    plane = irradiance.get_total_irradiance(
        *angles, parts["dni"], ghi, parts["dhi"], irradiance.get_extra_radiation(days), model="haydavies"
    )
    return np.asarray(plane["poa_direct"] * iam.ashrae(irradiance.aoi(*angles)) + plane["poa_diffuse"])


def panel_mw(panels: Panels, plane: Floats, others: Mapping[str, Floats]) -> Floats:
    """[step]: PVWatts' output at Faiman's cell temperature."""
    from pvlib import pvsystem, temperature

    if 0 < (peak := np.nanmax(plane)) < _LEAST_PEAK:
        raise DataError(f'its irradiance peaks at {peak:.3g} W/m²; if it is in kW/m², set unit = "kW/m²"')
    cell_c = temperature.faiman(plane, others.get("temp_air", _USUAL_AIR_C))
    direct_mw = pvsystem.pvwatts_dc(plane, cell_c, panels.rated_mw, panels.temperature_coefficient)
    return np.asarray(np.clip((1 - panels.losses) * direct_mw, 0, panels.inverter_mw))


def panel_notes(panels: Panels, site: Location | None, columns: Mapping[str, str]) -> list[str]:
    """`columns` are the headings of the companions that were read."""
    placed = (
        f"tilt {panels.tilt:g}°, azimuth {facing(panels, site):g}°" if site else "irradiance in their plane"
    )
    notes = [f"panels of {panels.rated_mw:g} MW, {placed}, losses {panels.losses:.0%}"]
    notes += [f"{name} from column {heading!r}" for name, heading in columns.items()]
    if site and "dni" not in columns:
        notes.append("direct and diffuse light estimated from the global irradiance")
    if "temp_air" not in columns:
        notes.append(f"air taken to be at {_USUAL_AIR_C:g} °C")
    return notes
