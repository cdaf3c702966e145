"""Quantities as people in this field write them.

Pint converts, but only spellings listed here reach it: left alone, it reads "ton" as a short ton and
"mt" as a milli-tonne.
"""

import math
import numbers
import re
import sys
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from ..errors import InputError


@dataclass(frozen=True)
class Substance:
    """What turns a volume of a fluid, or its energy, into its mass."""

    kg_per_scf: float  # at 60 F and 1 atm
    kg_per_m3: float | None = None  # at 15 C and 1 atm
    net_mj_per_kg: float | None = None  # unless the line has a HEATING_VALUE
    net_over_gross: float = 1.0


HEATING_VALUE = "heating_value_mj_per_kg"

_SPELLINGS = {
    "kilometer": "km kms kilometer kilometers kilometre kilometres",
    "meter": "m meter meters metre metres",
    "centimeter": "cm",
    "millimeter": "mm millimeter millimeters millimetre millimetres",
    "micrometer": "um \N{GREEK SMALL LETTER MU}m",
    "mile": "mi mile miles",
    "foot": "ft foot feet",
    "inch": 'in inch inches "',
    "gram": "g gram grams",
    "kilogram": "kg kilogram kilograms",
    "pound": "lb lbs",
    "metric_ton": "t tonne tonnes metricton metrictons metrictonne metrictonnes",
    "short_ton": "shortton shorttons uston ustons",
    "1000 * metric_ton": "kt kilotonne kilotonnes",
    "1e6 * metric_ton": "megatonne megatonnes milliontonnes milliont mmt",
    "SCF": "scf",
    "1e3 * SCF": "mscf mcf",
    "1e6 * SCF": "mmscf mmcf millionscf millioncubicfeet",
    "1e9 * SCF": "bcf bscf",
    "1e12 * SCF": "tcf",
    "second": "s sec second",
    "hour": "h hr hour",
    "day": "d day days",
    "year": "a y yr yrs year years annum",
    "meter ** 3": "m3 sm3 scm cubicmeter cubicmetre",
    "288.15 / 273.15 * meter ** 3": "nm3",  # at 0 C
    "1e6 * meter ** 3": "millionm3 millionsm3 millioncubicmeters millioncubicmetres miom3 mm3 msm3 mcm mmcm mmscm",
    "1e6 * 288.15 / 273.15 * meter ** 3": "millionnm3 mnm3",
    "1e9 * meter ** 3": "bcm bscm gsm3 billionm3 billioncubicmeters billioncubicmetres",
    "liter": "l litre liter",
    "megajoule": "mj megajoule",
    "gigajoule": "gj gigajoule",
    "kilowatt_hour": "kwh kilowatthour",
    "megawatt_hour": "mwh megawatthour",
    "gigawatt_hour": "gwh",
    "terawatt_hour": "twh",
    "terajoule": "tj",
    "petajoule": "pj",
    "1e6 * Btu": "dth dekatherm dekatherms mmbtu",
    "1e9 * Btu": "mdth",
    "1e12 * Btu": "mmdth",
    "kilowatt": "kw",
    "megawatt": "mw",
    "gigawatt": "gw",
    "metric_ton * kilometer": "tkm tonkilometer tonnekm tonnekilometre metricton*km",
    "psi": "psi",
    "bar": "bar",
    "atmosphere": "atm",
    "delta_degC": "c °c degc celsius degreecelsius degreescelsius",
    "delta_degF": "f °f degf fahrenheit degreefahrenheit",
    "kelvin": "k kelvin",
    "megapascal": "mpa",
    "kilopascal": "kpa",
    "1": "fraction -",
    "0.01": "% percent",
}
_PINT_NAMES = {spelling: name for name, accepted_names in _SPELLINGS.items() for spelling in accepted_names.split()}
_RATES = {"mtpa": "mt/yr", "mtpy": "mt/yr", "mmtpa": "mt/yr", "ktpa": "kt/yr", "tpa": "t/yr", "tpy": "t/yr"}
_RATES |= {"mmscfd": "mmscf/d", "mmcfd": "mmscf/d", "tpd": "ton/d", "tph": "ton/h"}
_RATES |= {"bcfd": "bcf/d", "bcma": "bcm/yr", "bcmy": "bcm/yr", "mmscmd": "mmscm/d", "mcmd": "mcm/d"}
_BASIS = re.compile(r"(?i)[\s_,(\[]+(net|lhv|ncv|gross|hhv|gcv)(?![a-z])[)\]]?")
_FUEL_EXAMPLES = "bcm/yr, million m3/day, MMscf/d, Bcf/d, Dth/d, GWh/day, TWh/yr, GW or t/day"
_EXAMPLES = {
    "km": "km, mi or m",
    "t/day": "t/day, short ton/day, t/h, kg/s, Mt/yr, Mtpa or MMscf/d",
    "t/yr": "t/yr, kt/yr or Mt/yr",
    "psig": "psig, barg or MPa (gauge), or psia or bara (absolute)",
    "bara": "bar, bara, psia or MPa (absolute), or barg or psig (gauge)",
    "C": "C, F or K",
    "fraction": "a plain number or %",
}
_PRESSURE = re.compile(r"(psi|bar|[mk]pa|atm)[(\[,-]?(g|gauge|a|abs|absolute)?[)\]]?")
_ATMOSPHERE_BAR = 1.01325
_ZERO_KELVIN = {"delta_degC": -273.15, "delta_degF": -459.67, "kelvin": 0.0}
LONGEST_QUANTITY = 200  # characters
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def _parts(unit: str) -> list[str]:
    text = unicodedata.normalize("NFKC", unit).casefold().replace("_", " ").replace("\N{MINUS SIGN}", "-")
    text = re.sub(r"(?:-|of )?co ?2", " ", text)
    text = re.sub(r"[ .·*]+([a-z]+)\^?-1$", r"/\1", re.sub(r"\bper\b", "/", text))
    text = re.sub(r"m(\^|\*\*)3", "m3", "".join(text.split()).rstrip("."))
    return _RATES.get(text, text).split("/")


def _expression(unit: str) -> str | None:
    if len(unit) > LONGEST_QUANTITY:
        return None
    top, *bottom = _parts(_BASIS.sub("", unit))
    if top in ("ton", "tons"):
        raise InputError(
            f"{unit!r} is ambiguous, since the sources use both kinds of ton. "
            "Write 'tonne' (1,000 kg) or 'short ton' (907.18 kg)"
        )
    if top == "mt":
        # Read as metric tons, a yearly figure that is right in megatonnes is a trickle, and the other way
        # round it is far out of range. For shorter periods both readings are plausible.
        if not bottom:
            raise InputError(f"{unit!r} has no period. For megatonnes a year, write 'Mt/yr'")
        if [_PINT_NAMES.get(part) for part in bottom] != ["year"]:
            raise InputError(f"{unit!r} is ambiguous. Write 't' for metric tons, or 'Mt/yr' for megatonnes")
        top = "megatonne"
    if pressure := _PRESSURE.fullmatch(top):
        top = pressure[1]
    names = [_PINT_NAMES.get(part) for part in (top, *bottom)]
    return None if None in names else " / ".join(f"({name})" for name in names)


def is_unit(text: str) -> bool:
    """Whether the text is meant as a unit, be it an ambiguous one."""
    try:
        return _expression(text) is not None
    except InputError:
        return True


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def factor(unit: str, target: str, substance: Substance | None = None) -> float:
    """How many of `target` make one `unit`.

    >>> factor("mi", "km")
    1.609344
    """
    return _conversion(unit, target, substance)[0]


def assumption(unit: str, target: str, substance: Substance | None) -> str:
    """The reference conditions or the heating value behind a conversion to mass; empty if it needs none."""
    return _conversion(unit, target, substance)[1]


def is_by_energy(unit: str, target: str, substance: Substance | None) -> bool:
    return "heating value" in assumption(unit, target, substance)


@cache
def _conversion(unit: str, target: str, substance: Substance | None) -> tuple[float, str]:
    if _parts(unit) == _parts(target):
        return 1.0, ""
    given, wanted = _expression(unit), _expression(target)
    is_fuel = substance is not None and substance.net_mj_per_kg is not None
    remedy = f"Use {_FUEL_EXAMPLES if is_fuel else _EXAMPLES.get(target, target)}"
    if given is None:
        raise InputError(f"{unit!r} is not a known unit. {remedy}")
    for expression, assumed in _readings(given, unit, substance) if wanted else ():
        ratio = _registry().Quantity(_registry().parse_expression(f"({expression}) / ({wanted})"))
        if ratio.dimensionless:
            return without_rounding_noise(ratio.to("dimensionless").magnitude), assumed
    raise InputError(f"{unit!r} cannot be converted to {target}. {remedy}")


def _readings(given: str, unit: str, substance: Substance | None) -> Iterator[tuple[str, str]]:
    """A unit as it stands, then as a mass by way of volume or energy, each with what that assumes."""
    if "SCF" not in given:
        yield given, ""
    if substance is None:
        return
    if "SCF" in given:
        mass = given.replace("SCF", f"({substance.kg_per_scf} * kilogram)")
        yield mass, f"A standard cubic foot is {substance.kg_per_scf} kg, at 60 F and 1 atm"
        return
    if density := substance.kg_per_m3:
        normal = f"; one at 0 C is {density * 288.15 / 273.15:.3f} kg" if "273.15" in given else ""
        yield (
            f"{given} * {density} * kilogram / meter ** 3",
            f"A cubic metre is {density} kg, at 15 C and 1 atm{normal}",
        )
    if net := substance.net_mj_per_kg:
        stated = _BASIS.search(unit)
        is_net = stated is not None and stated[1].casefold() in ("net", "lhv", "ncv")
        value, basis, other = (net, "net", "gross") if is_net else (net / substance.net_over_gross, "gross", "net")
        hint = "" if stated else f". For the {other} one, write '{unit} {other}'"
        text = f"Energy is counted at the {basis} heating value, {value:.4g} MJ/kg{hint}"
        yield f"{given} / ({value} * megajoule / kilogram)", text


def _reference(unit: str) -> str:
    """For a pressure, "g" if it is gauge and "a" if it is absolute; empty if the unit does not say."""
    pressure = _PRESSURE.fullmatch("/".join(_parts(unit)))
    return (pressure[2] or ("a" if pressure[1] == "atm" else ""))[:1] if pressure else ""


@cache
def offset(unit: str, target: str) -> float:
    """What to add, after the factor, where the two units have different zeros.

    A pressure that is neither gauge nor absolute is taken to be the same as the target.

    >>> offset("K", "C"), offset("barg", "bara"), offset("bar", "psig")
    (-273.15, 1.01325, 0.0)
    """
    scales = [_PINT_NAMES.get("/".join(_parts(each)), "") for each in (unit, target)]
    if all(scale in _ZERO_KELVIN for scale in scales):
        return _ZERO_KELVIN[scales[1]] - _ZERO_KELVIN[scales[0]] * factor(unit, target)
    given, wanted = _reference(unit), _reference(target)
    if given == "a" and not wanted:
        raise InputError(f"{unit!r} is an absolute pressure, and this is not one. Use {target}")
    if not given or not wanted or given == wanted:
        return 0.0
    return _ATMOSPHERE_BAR * factor("bar", target) * (1 if wanted == "a" else -1)


def without_rounding_noise(value: float) -> float:
    """Drop the noise that a conversion leaves in the last digits."""
    return float(f"{value:.15g}")


def split_quantity(value: object) -> tuple[float, str]:
    """Split a number, a text or a Pint quantity into its number and its unit, which may be empty.

    >>> split_quantity("160km")
    (160.0, 'km')
    """
    if hasattr(value, "magnitude") and hasattr(value, "units"):
        value = f"{value.magnitude} {'' if str(value.units) == 'dimensionless' else value.units}"
    if isinstance(value, str) and len(value.strip()) > LONGEST_QUANTITY:
        raise InputError(f"{value!r} is too long for a number: the limit is {LONGEST_QUANTITY} characters")
    if isinstance(value, numbers.Integral) and abs(int(value)) > sys.float_info.max:
        raise InputError("the number is too large")
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number, unit = float(value), ""
    elif isinstance(value, str) and re.match(r"\s*[-+]?\d+(,|[ '_])\d", value):
        raise InputError(f"{value!r} is ambiguous. Write the number with a decimal point and no thousands separator")
    elif isinstance(value, str) and (match := re.fullmatch(rf"\s*({NUMBER})\s*([^\d.].*?)?\s*", value)):
        number, unit = float(match[1]), match[2] or ""
    else:
        raise InputError(f"{value!r} is not a finite number, with or without a unit")
    if not math.isfinite(number):
        raise InputError(f"{value!r} is not a finite number")
    return number, unit
