"""The units of length and time that data say they have. Numbers are never converted unless the user asks."""

import unicodedata
from dataclasses import dataclass

import pandas as pd
import xarray as xr

SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
METRES = {"nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3}
FRAME = "frame"
PIXEL = "px"
_TIMES = {
    "ms": "ms msec millisecond",
    "s": "s sec second",
    "min": "min minute",
    "h": "h hr hour",
    "d": "d day",
    FRAME: "frame fr",
}
_LENGTHS = {
    "nm": "nm nanometer nanometre",
    "µm": "μm um micron micrometer micrometre \\u00b5m",
    "mm": "mm millimeter millimetre",
    "cm": "cm centimeter centimetre",
    "m": "m meter metre",
    "km": "km kilometer kilometre",
    PIXEL: "px pixel",
}
_STEPS_IN_A_UNIT = 2  # a duration is given in the largest unit of which it lasts this many


def time_unit(text: object) -> str:
    """The short name of a unit as people write it, also in ``hours since 2020``, or nothing if it is none."""
    return _named(str(text).partition(" since ")[0], _TIMES)


def length_unit(text: object) -> str:
    return _named(str(text), _LENGTHS)


def conversion(given: object, wanted: str) -> float:
    """The factor from one unit of length to another, or 1 if either is unknown."""
    unit = length_unit(given)
    return METRES[unit] / METRES[wanted] if unit in METRES and wanted in METRES else 1.0


def _named(text: str, units: dict[str, str]) -> str:
    word = unicodedata.normalize("NFKC", text).casefold().strip(" ()[].")
    spellings = {word, word.removesuffix("s")}
    return next((unit for unit, words in units.items() if not spellings.isdisjoint(words.split())), "")


def unit_for(seconds: float) -> str:
    return next((unit for unit in ("d", "h", "min") if seconds >= _STEPS_IN_A_UNIT * SECONDS[unit]), "s")


@dataclass(frozen=True)
class Units:
    """An empty name is an unknown unit. A DataArray keeps them with its coordinates, and a DataFrame in `attrs`."""

    length: str = ""
    time: str = ""

    @classmethod
    def of(cls, data: xr.DataArray | pd.DataFrame) -> "Units":
        if isinstance(data, pd.DataFrame):
            given = data.attrs.get("units")
            given = given if isinstance(given, dict) else {}
        else:
            given = {str(name).lower(): axis.attrs.get("units") for name, axis in data.coords.variables.items()}
        return cls(length_unit(given.get("x")), time_unit(given.get("t") or given.get("time")))

    def mark(self, data: xr.DataArray | pd.DataFrame) -> None:
        units = {name: unit for name, unit in zip("txyz", (self.time, *[self.length] * 3), strict=True) if unit}
        if isinstance(data, pd.DataFrame):
            data.attrs["units"] = {name: unit for name, unit in units.items() if name in data}
            return
        for name in data.dims:
            data[name].attrs = {"units": units[str(name)]} if name in units else {}

    def power(self, length: int, time: int) -> str:
        """Of length^a/time^b, where b is −1, 0 or 1, or nothing if a unit that it needs is unknown."""
        if (length and not self.length) or (time and not self.time):
            return ""
        above = {0: "", 1: self.length, 2: f"{self.length}²"}[length]
        return {-1: self.time, 0: above, 1: f"{above or 1}/{self.time}"}[time]

    def per_mass(self, length: int) -> str:
        """Of φ, with the first power of length, or of W, with the second."""
        return f"{self.power(length, 1)} per unit mass" if self.length and self.time else ""


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label
