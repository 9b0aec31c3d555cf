"""Units of flow and of volume, as people write them."""

from __future__ import annotations

import math
import re
import unicodedata
from typing import NamedTuple, cast

DAY = 86_400.0
_CUBIC_FOOT = 0.3048**3
_ACRE_FOOT = 43_560 * _CUBIC_FOOT
_US_GALLON = 231 * 0.0254**3


def _by_name(table: dict[str, float]) -> dict[str, float]:
    return {name: size for names, size in table.items() for name in names.split()}


# Names are in lower case, without spaces, hyphens or a plural s.
_CUBIC_METRES = _by_name(
    {
        "l liter litre": 1e-3,
        "m3 cubicmeter cubicmetre": 1.0,
        "ml megaliter megalitre dam3": 1e3,
        "hm3 mm3 mcm gl gigaliter gigalitre": 1e6,
        "km3 bcm": 1e9,
        "ft3 cf cubicfoot cubicfeet": _CUBIC_FOOT,
        "cfsday sfd": _CUBIC_FOOT * DAY,
        "af acft acreft acrefoot acrefeet": _ACRE_FOOT,
        "taf kaf": 1e3 * _ACRE_FOOT,
        "maf": 1e6 * _ACRE_FOOT,
    }
)
# Some power systems count water by the energy that it holds.
_MEGAWATT_HOURS = {"mwh": 1.0, "gwh": 1e3, "twh": 1e6}
_SECONDS = _by_name(
    {"s sec second": 1.0, "min minute": 60.0, "h hr hour": 3600.0, "d day": DAY, "week": 7 * DAY}
)
_MONTHS = _by_name({"mo month": 1, "a y yr year": 12})
_FACTORS = {"thousand": 1e3, "million": 1e6, "mio": 1e6, "billion": 1e9}
_RATES = {
    "cms": "m3/s",
    "cumec": "m3/s",
    "cfs": "ft3/s",
    "cusec": "ft3/s",
    "kcfs": "1000 ft3/s",
    "mgd": f"{1e6 * _US_GALLON!r} m3/d",
    "mw": "mwh/h",
    "gw": "gwh/h",
}
_FACTOR = re.compile(rf"(?:10\^(\d\d?)|(\d+(?:\.\d+)?(?:e[-+]?\d+)?)|({'|'.join(_FACTORS)})) *")
_VOLUMES = "m3, hm3, km3, ML, GL, af, TAF, MAF or a multiple such as '1e8 m3'"


class Unit(NamedTuple):
    """`size` cubic metres (MWh if `energy`); a rate if it is per `seconds`, or per `months`."""

    size: float
    energy: bool
    seconds: float | None = None
    months: float | None = None


def conversion(unit: object, volume_unit: object) -> Unit:
    """Return the record's `unit`, with its size counted in `volume_unit`."""
    given, wanted = _parse(unit), _parse(volume_unit)
    if given is None:
        raise ValueError(
            f"unit must be the unit of the record's values, not {unit!r}: a rate such as m3/s, "
            f"cfs, l/s or ML/day, or the volume of one row in {_VOLUMES}"
        )
    if wanted is None or wanted.seconds or wanted.months:
        raise ValueError(
            f"volume_unit must be the reservoir's unit of volume, not {volume_unit!r}: {_VOLUMES}"
        )
    if given.energy != wanted.energy:
        raise ValueError(
            f"unit {unit!r} cannot be converted to volume_unit {volume_unit!r}; "
            "give both as water, or both as energy"
        )
    return given._replace(size=given.size / wanted.size)


def in_base_unit(volume_unit: str) -> str:
    """A valid `volume_unit` in m3 or MWh, so that all its names give the same text."""
    unit = cast(Unit, _parse(volume_unit))
    return f"{unit.size:.3g} {'MWh' if unit.energy else 'm3'}"


def _parse(text: object) -> Unit | None:
    if not isinstance(text, str):
        return None
    raised = re.sub(r"^10(?=[⁰¹²³⁴-⁹])", "10^", text.strip())
    plain = unicodedata.normalize("NFKC", raised).lower().replace("−", "-").replace("**", "^")
    plain = re.sub(r" +per +", "/", re.sub(r"[ .·]?([sd])\^?-1$", r"/\1", plain))
    factor, plain = _split_factor(plain)
    if rate := _RATES.get(plain) or _RATES.get(plain.removesuffix("s")):
        more, plain = _split_factor(rate)
        factor *= more
    amount, slash, time = re.sub(r"[ ^_.-]", "", plain).partition("/")
    amount = amount.removesuffix("s")
    time = time if time == "s" else time.removesuffix("s")
    size = factor * (_CUBIC_METRES | _MEGAWATT_HOURS).get(amount, 0)
    if not 0 < size < math.inf or (slash and time not in _SECONDS | _MONTHS):
        return None
    return Unit(size, amount in _MEGAWATT_HOURS, _SECONDS.get(time), _MONTHS.get(time))


def _split_factor(text: str) -> tuple[float, str]:
    found = _FACTOR.match(text)
    if not found:
        return 1.0, text
    power, number, word = found.groups()
    return _FACTORS[word] if word else float(number or f"1e{power}"), text[found.end() :]
