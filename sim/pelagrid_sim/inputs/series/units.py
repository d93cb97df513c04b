"""The units that a series may come in, and the ways in which files spell them."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

Dimension = Literal["power", "energy", "speed", "irradiance", "irradiation", "temperature"]


@dataclass(frozen=True)
class FileUnit:
    name: str
    dimension: Dimension
    per_standard: float  # how many of it make one MW, MWh, m/s, W/m², Wh/m² or °C
    spellings: str = ""  # a pattern for the others, in lower case
    zero: float = 0.0  # what it reads at 0 °C


_PER_M2 = r"(?: ?/ ?|_per_|_| )?m(?:\^|\*\*)?-?2"
UNITS = (
    FileUnit("W", "power", 1e6, "watts?|wh/h"),
    FileUnit("kW", "power", 1e3, "kilo ?watts?|kwh/h|kwel?|kwac|квт"),
    FileUnit("MW", "power", 1.0, "mega ?watts?|mwh/h|mwel?|mwac|мвт"),
    FileUnit("GW", "power", 1e-3, "giga ?watts?"),
    FileUnit("Wh", "energy", 1e6, "watt[- ]?hours?"),
    FileUnit("kWh", "energy", 1e3, "kilo ?watt[- ]?hours?|kw[-·.* ]?h(?:rs?)?"),
    FileUnit("MWh", "energy", 1.0, "mega ?watt[- ]?hours?|mw[-·.* ]?h(?:rs?)?"),
    FileUnit("GWh", "energy", 1e-3, "giga ?watt[- ]?hours?"),
    FileUnit("m/s", "speed", 1.0, r"m/sec|mps|m[ _]per[ _]s|m ?s(?:\^|\*\*)?-1|met(?:re|er)s? per second"),
    FileUnit("km/h", "speed", 3.6, r"km/hr|kph|km[ _]?p?h|km[ _]per[ _]h|km ?h\^?-1"),
    FileUnit("knots", "speed", 3600 / 1852, "kn|kts?|knot"),
    FileUnit("mph", "speed", 3600 / 1609.344, "mp/h|mi/h|miles per hour"),
    FileUnit("W/m²", "irradiance", 1.0, f"w{_PER_M2}"),
    FileUnit("kW/m²", "irradiance", 1e-3, f"kw{_PER_M2}"),
    FileUnit("Wh/m²", "irradiation", 1.0, f"wh{_PER_M2}"),
    FileUnit("kWh/m²", "irradiation", 1e-3, f"kwh{_PER_M2}"),
    FileUnit("J/m²", "irradiation", 3600.0, f"(?:j|ws){_PER_M2}"),
    FileUnit("kJ/m²", "irradiation", 3.6, f"kj{_PER_M2}"),
    FileUnit("J/cm²", "irradiation", 0.36, r"j ?/ ?cm\^?2"),
    FileUnit("MJ/m²", "irradiation", 0.0036, f"mj{_PER_M2}|mj/hr"),
    FileUnit("°C", "temperature", 1.0, "c|deg(?:rees?)?[ _]?c(?:elsius)?|celsius"),
    FileUnit("°F", "temperature", 1.8, "f|deg(?:rees?)?[ _]?f(?:ahrenheit)?|fahrenheit", 32.0),
    FileUnit("K", "temperature", 1.0, "kelvin", 273.15),
)
# Units that no factor turns into a series, with what to do about each.
_OTHERS = {
    "kva": 'apparent power; set unit = "kW", and scale to the power factor',
    "mva": 'apparent power; set unit = "MW", and scale to the power factor',
    "kvah": 'apparent energy; set unit = "kWh", and scale to the power factor',
    "[km]?varh?": "reactive; choose the column of active power",
    "a|amps?|amperes?|kv": "not a power; choose the column of active power",
    r"%|percent|p\.?u\.?|per[ _]unit|[km]?w/[km]wp?": "a share; set scale to the MW that 1 stands for",
    "[kmg]j|m?m?btu|ft/s|beaufort": "not a known unit; set unit, and scale to convert to it",
}
_SPELLINGS = {unit: f"{unit.spellings}|{re.escape(unit.name.casefold())}" for unit in UNITS}
_LETTER = r"[^\W\d_]"
_CAMEL = re.compile(r"(?<=[a-z]{2})(?=(?:[kKMG]W[hH]?|[kKM]VA)(?![a-z]))")
_GLUED = re.compile(r"([a-z]{3}\d?)(?=[km]wh?$)")
_BEFORE_A_UNIT = re.compile(r"(?: in |/|(?<![a-z])(?:power|load|demand|p|units?)[_ :=,]+)$")
_MEANINGS: dict[str, FileUnit | str] = {**{pattern: unit for unit, pattern in _SPELLINGS.items()}, **_OTHERS}
_PATTERNS = [
    (re.compile(rf"(?<!{_LETTER})(?:{pattern})(?!{_LETTER})"), meaning)
    for pattern, meaning in _MEANINGS.items()
]


@dataclass(frozen=True)
class Marking:
    """What a file says of a column's unit."""

    text: str
    unit: FileUnit | None
    advice: str = ""  # if it is no unit of a series
    labelled: bool = False  # it stands alone as the column's label, and not among other words

    def may_be(self, wanted: Collection[Dimension]) -> bool:
        return self.unit.dimension in wanted if self.unit else "VA" in self.text and "power" in wanted


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().replace("−", "-")


def find_unit(text: str) -> FileUnit | None:
    name = _folded(text).strip(" []()")
    return next((unit for unit, pattern in _SPELLINGS.items() if re.fullmatch(pattern, name)), None)


def unit_named(name: str) -> FileUnit:
    if unit := find_unit(name):
        return unit
    raise ValueError(f"{name!r} is not a unit; choose from {', '.join(each.name for each in UNITS)}")


def markings(text: str) -> list[Marking]:
    """The units in a text such as `Load (kW avg)`, `load_kw` or `LoadMW`; those in brackets come first."""
    written = _folded(text).strip()
    text = _GLUED.sub(r"\1 ", _folded(_CAMEL.sub(" ", text))).strip()
    spaced = text == written
    found = [(match, meaning) for pattern, meaning in _PATTERNS for match in pattern.finditer(text)]
    ranked, covered = [], 0
    for match, meaning in sorted(found, key=lambda each: (each[0].start(), -each[0].end())):
        if match.start() < covered:
            continue
        before, after, covered = text[: match.start()], text[match.end() :], match.end()
        bracketed = bool(re.search(r"[\[(] *$", before) and re.match(r" *[\])]", after))
        last = before[-1:] in (" ", "_") and not after
        # A lone W is more often "west" than watts, and "900 kW turbine" is a rating.
        doubtful = match[0] == "watt" or (len(match[0]) == 1 and match[0] != "%")
        if doubtful and not (
            bracketed or (match[0][0] == "w" and _BEFORE_A_UNIT.search(before)) or text == "w"
        ):
            continue
        closing = last or re.fullmatch(r"[ _](avg|average|mean)", after)
        if re.search(r"\d ?$", before) and not (closing and match[0] != "kv"):
            continue
        marking = (
            Marking(meaning.name, meaning, labelled=bracketed or (last and spaced and not doubtful))
            if isinstance(meaning, FileUnit)
            else Marking(match[0].replace("va", "VA").replace("mVA", "MVA"), None, meaning)
        )
        ranked.append((not bracketed, not last, marking))
    return [marking for *_, marking in sorted(ranked, key=lambda each: each[:2])]
