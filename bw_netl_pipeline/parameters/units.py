"""Quantities as people in this field write them.

Pint converts, but only spellings listed here reach it: left alone, it reads "ton" as a short ton and
"mt" as a milli-tonne.

The errors here are parts of a sentence, without a full stop at the end. The caller says which value was being read.
"""

import math
import numbers
import re
import sys
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from ..errors import InputError

if TYPE_CHECKING:
    import pint


@dataclass(frozen=True)
class Substance:
    """The properties that turn a volume of a fluid, or its energy, into its mass. None rules that conversion out."""

    kg_per_scf: float  # per standard cubic foot, at 60 F and 1 atm
    kg_per_m3: float | None = None  # at 15 C and 1 atm
    net_mj_per_kg: float | None = None  # the net heating value, unless the line has its own HEATING_VALUE
    net_over_gross: float = 1.0  # the net heating value divided by the gross one


class _Conversion(NamedTuple):
    """How to get from one unit to another."""

    factor: float
    assumption: str = ""  # the reference conditions or the heating value that it rests on, for the user
    is_by_energy: bool = False  # it turns an energy into a mass


class _Interpretation(NamedTuple):
    """One way to understand a unit: as it is written, or as the mass of that volume or energy."""

    expression: str  # for Pint
    assumption: str = ""
    is_by_energy: bool = False


HEATING_VALUE = "heating_value_mj_per_kg"  # the name of a line's parameter for its net heating value

# A normal cubic metre is measured at 0 C and a standard one at 15 C, so it holds more gas by the ratio in kelvin.
_NORMAL_TO_STANDARD = "288.15 / 273.15"
_STANDARD_KELVIN = 288.15
_NORMAL_KELVIN = 273.15

# Each expression for Pint, with its accepted spellings in lower case and without spaces.
# SCF, the standard cubic foot, is not Pint's: it is replaced by the mass of that much of the fluid.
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
    f"{_NORMAL_TO_STANDARD} * meter ** 3": "nm3",
    "1e6 * meter ** 3": "millionm3 millionsm3 millioncubicmeters millioncubicmetres miom3 mm3 msm3 mcm mmcm mmscm",
    f"1e6 * {_NORMAL_TO_STANDARD} * meter ** 3": "millionnm3 mnm3",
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
_PINT_NAMES = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_ABBREVIATED_RATES = {
    "mtpa": "mt/yr",
    "mtpy": "mt/yr",
    "mmtpa": "mt/yr",
    "ktpa": "kt/yr",
    "tpa": "t/yr",
    "tpy": "t/yr",
    "tpd": "ton/d",
    "tph": "ton/h",
    "mmscfd": "mmscf/d",
    "mmcfd": "mmscf/d",
    "bcfd": "bcf/d",
    "bcma": "bcm/yr",
    "bcmy": "bcm/yr",
    "mmscmd": "mmscm/d",
    "mcmd": "mcm/d",
}
# The word in a unit of energy that says which heating value is meant, as in "GWh/day (LHV)".
_HEATING_BASIS = re.compile(r"(?i)[\s_,(\[]+(net|lhv|ncv|gross|hhv|gcv)(?![a-z])[)\]]?")
_NET_BASES = ("net", "lhv", "ncv")
# The units that an error suggests: for the flow of a fuel, and for other parameters by their own unit.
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
_PRESSURE = re.compile(r"(?P<unit>psi|bar|[mk]pa|atm)[(\[,-]?(?P<reference>g|gauge|a|abs|absolute)?[)\]]?")
_ATMOSPHERE_BAR = 1.01325
_ABSOLUTE_ZERO = {"delta_degC": -273.15, "delta_degF": -459.67, "kelvin": 0.0}  # on each scale of temperature
LONGEST_QUANTITY = 200  # characters
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_QUANTITY = re.compile(rf"\s*(?P<number>{_NUMBER})\s*(?P<unit>[^\d.].*?)?\s*")
_DIGITS_WITH_SEPARATOR = re.compile(r"\s*[-+]?\d+(,|[ '_])\d")  # as in 1,500 or 1 500


def _split_unit(unit: str) -> list[str]:
    """Return the numerator and the denominators of a unit, in lower case and without spaces.

    >>> _split_unit("Mt CO2 per year"), _split_unit("kg s-1")
    (['mt', 'year'], ['kg', 's'])
    """
    spelling = unicodedata.normalize("NFKC", unit).casefold()
    spelling = spelling.replace("_", " ").replace("\N{MINUS SIGN}", "-")
    spelling = re.sub(r"(?:-|of )?co ?2", " ", spelling)  # "t of CO2" is "t"
    spelling = re.sub(r"\bper\b", "/", spelling)
    spelling = re.sub(r"[ .·*]+([a-z]+)\^?-1$", r"/\1", spelling)  # "kg s-1" is "kg/s"
    spelling = "".join(spelling.split()).rstrip(".")
    spelling = re.sub(r"m(\^|\*\*)3", "m3", spelling)
    return _ABBREVIATED_RATES.get(spelling, spelling).split("/")


def _pint_expression(unit: str) -> str | None:
    """Return a unit as an expression for Pint, or None if it is not known. Raise an InputError if it is ambiguous."""
    if len(unit) > LONGEST_QUANTITY:
        return None
    numerator, *denominators = _split_unit(_HEATING_BASIS.sub("", unit))
    if numerator in ("ton", "tons"):
        raise InputError(
            f"{unit!r} is ambiguous, since the sources use both kinds of ton.",
            remedy="Write 'tonne' (1,000 kg) or 'short ton' (907.18 kg)",
        )
    if numerator == "mt":
        # This may mean megatonnes or metric tons. A yearly figure is far too small or far out of range if it is
        # misread, so the user will notice. For shorter periods both readings are plausible.
        if not denominators:
            raise InputError(f"{unit!r} has no period.", remedy="For megatonnes a year, write 'Mt/yr'")
        if [_PINT_NAMES.get(denominator) for denominator in denominators] != ["year"]:
            raise InputError(f"{unit!r} is ambiguous.", remedy="Write 't' for metric tons, or 'Mt/yr' for megatonnes")
        numerator = "megatonne"
    pressure = _PRESSURE.fullmatch(numerator)
    if pressure:
        numerator = pressure["unit"]  # whether it is gauge or absolute matters only to `offset`
    pint_names = [_PINT_NAMES.get(part) for part in (numerator, *denominators)]
    if None in pint_names:
        return None
    return " / ".join(f"({name})" for name in pint_names)


def is_unit(text: str) -> bool:
    """Return whether a text is meant as a unit, even as an ambiguous one such as "ton"."""
    try:
        return _pint_expression(text) is not None
    except InputError:
        return True


@cache
def _pint_registry() -> "pint.UnitRegistry":
    """Return Pint's table of units. It is slow to load, so it is loaded once, and only when it is needed."""
    import pint

    return pint.UnitRegistry()


def factor(unit: str, target: str, substance: Substance | None = None) -> float:
    """Return how many of `target` make one `unit`. Raise an InputError if it cannot be converted.

    With a `substance`, a volume or an energy can be converted to a mass.

    >>> factor("mi", "km")
    1.609344
    """
    return _conversion(unit, target, substance).factor


def assumption(unit: str, target: str, substance: Substance | None) -> str:
    """Return the reference conditions or the heating value behind a conversion to mass; empty if it needs none."""
    return _conversion(unit, target, substance).assumption


def is_by_energy(unit: str, target: str, substance: Substance | None) -> bool:
    """Return whether `unit` is converted to `target` by way of the heating value, as GWh/day is to t/day."""
    return _conversion(unit, target, substance).is_by_energy


@cache  # Pint is slow, and each cell of a table's column asks for the same conversion
def _conversion(unit: str, target: str, substance: Substance | None) -> _Conversion:
    """Return the conversion from `unit` to `target`. Raise an InputError if there is none."""
    if _split_unit(unit) == _split_unit(target):
        return _Conversion(1.0)
    expression = _pint_expression(unit)
    target_expression = _pint_expression(target)
    is_fuel = substance is not None and substance.net_mj_per_kg is not None
    examples = _FUEL_EXAMPLES if is_fuel else _EXAMPLES.get(target, target)
    if expression is None:
        raise InputError(f"{unit!r} is not a known unit.", remedy=f"Use {examples}")
    if target_expression is not None:
        registry = _pint_registry()
        for interpretation in _interpretations(expression, unit, substance):
            quotient = f"({interpretation.expression}) / ({target_expression})"
            ratio: pint.Quantity = registry.Quantity(registry.parse_expression(quotient))
            if ratio.dimensionless:
                number = without_rounding_noise(ratio.to("dimensionless").magnitude)
                return _Conversion(number, interpretation.assumption, interpretation.is_by_energy)
    raise InputError(f"{unit!r} cannot be converted to {target}.", remedy=f"Use {examples}")


def _interpretations(expression: str, unit: str, substance: Substance | None) -> Iterator[_Interpretation]:
    """Yield a unit as it is written, then as the mass of that volume, then as the mass of that energy.

    `expression` is the unit for Pint, and `unit` is what the user wrote.
    """
    if "SCF" in expression:
        if substance is not None:
            mass = expression.replace("SCF", f"({substance.kg_per_scf} * kilogram)")
            yield _Interpretation(mass, f"A standard cubic foot is {substance.kg_per_scf} kg, at 60 F and 1 atm")
        return
    yield _Interpretation(expression)
    if substance is None:
        return
    if substance.kg_per_m3:
        yield _mass_of_volume(expression, substance.kg_per_m3)
    if substance.net_mj_per_kg:
        yield _mass_of_energy(expression, unit, substance.net_mj_per_kg, substance.net_over_gross)


def _mass_of_volume(expression: str, kg_per_m3: float) -> _Interpretation:
    """Interpret an expression for Pint as a volume of gas, whose density at 15 C and 1 atm is `kg_per_m3`."""
    assumed = f"A cubic metre is {kg_per_m3} kg, at 15 C and 1 atm"
    if _NORMAL_TO_STANDARD in expression:
        assumed += f"; one at 0 C is {kg_per_m3 * _STANDARD_KELVIN / _NORMAL_KELVIN:.3f} kg"
    return _Interpretation(f"{expression} * {kg_per_m3} * kilogram / meter ** 3", assumed)


def _mass_of_energy(expression: str, unit: str, net_mj_per_kg: float, net_over_gross: float) -> _Interpretation:
    """Interpret an expression for Pint as the energy of a fuel: gross, unless the user's `unit` says net."""
    stated_basis = _HEATING_BASIS.search(unit)
    if stated_basis and stated_basis[1].casefold() in _NET_BASES:
        basis = "net"
        mj_per_kg = net_mj_per_kg
    else:
        basis = "gross"
        mj_per_kg = net_mj_per_kg / net_over_gross
    assumed = f"Energy is counted at the {basis} heating value, {mj_per_kg:.4g} MJ/kg"
    if not stated_basis:
        assumed += f". For the net one, write '{unit} net'"
    return _Interpretation(f"{expression} / ({mj_per_kg} * megajoule / kilogram)", assumed, is_by_energy=True)


def _pressure_reference(unit: str) -> str | None:
    """Return "gauge" or "absolute" for a unit of pressure that says which it is, and None for any other unit."""
    pressure = _PRESSURE.fullmatch("/".join(_split_unit(unit)))
    if pressure is None:
        return None
    if pressure["reference"] in ("g", "gauge"):
        return "gauge"
    if pressure["reference"] or pressure["unit"] == "atm":
        return "absolute"
    return None


def _absolute_zero(unit: str) -> float | None:
    """Return absolute zero in a unit of temperature, or None for any other unit."""
    pint_name = _PINT_NAMES.get("/".join(_split_unit(unit)), "")
    return _ABSOLUTE_ZERO.get(pint_name)


@cache
def offset(unit: str, target: str) -> float:
    """Return what to add, after multiplying by `factor`, where `unit` and `target` have different zeros.

    A pressure whose unit says neither gauge nor absolute is taken to be of the same kind as the target.

    >>> offset("K", "C"), offset("barg", "bara"), offset("bar", "psig")
    (-273.15, 1.01325, 0.0)
    """
    zero = _absolute_zero(unit)
    target_zero = _absolute_zero(target)
    if zero is not None and target_zero is not None:
        return target_zero - zero * factor(unit, target)
    reference = _pressure_reference(unit)
    target_reference = _pressure_reference(target)
    if reference == "absolute" and target_reference is None:
        raise InputError(f"{unit!r} is an absolute pressure, and this is not one.", remedy=f"Use {target}")
    if reference is None or target_reference is None or reference == target_reference:
        return 0.0
    atmosphere = _ATMOSPHERE_BAR * factor("bar", target)
    return atmosphere if target_reference == "absolute" else -atmosphere


def without_rounding_noise(value: float) -> float:
    """Return a number rounded to 15 digits, which drops the noise that a conversion leaves in the last ones."""
    return float(f"{value:.15g}")


def split_quantity(value: object) -> tuple[float, str]:
    """Split a number, a text or a Pint quantity into its number and its unit, which may be empty.

    Raise an InputError unless it has a finite number.

    >>> split_quantity("160km")
    (160.0, 'km')
    """
    if hasattr(value, "magnitude") and hasattr(value, "units"):
        pint_unit = "" if str(value.units) == "dimensionless" else value.units
        value = f"{value.magnitude} {pint_unit}"
    if isinstance(value, str):
        number, unit = _parse_quantity(value)
    elif isinstance(value, numbers.Integral) and abs(int(value)) > sys.float_info.max:
        raise InputError("the number is too large")
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        unit = ""
    else:
        raise _not_a_quantity(value)
    if not math.isfinite(number):
        raise InputError(f"{value!r} is not a finite number")
    return number, unit


def _parse_quantity(text: str) -> tuple[float, str]:
    """Return the number and the unit in a text such as "160 km". The unit may be empty, and is not checked."""
    if len(text.strip()) > LONGEST_QUANTITY:
        raise InputError(f"{text!r} is too long for a number: the limit is {LONGEST_QUANTITY} characters")
    if _DIGITS_WITH_SEPARATOR.match(text):
        remedy = "Write the number with a decimal point and no thousands separator"
        raise InputError(f"{text!r} is ambiguous.", remedy=remedy)
    quantity = _QUANTITY.fullmatch(text)
    if quantity is None:
        raise _not_a_quantity(text)
    return float(quantity["number"]), quantity["unit"] or ""


def _not_a_quantity(value: object) -> InputError:
    """Return the error for a value in which no number can be found."""
    return InputError(f"{value!r} is not a finite number, with or without a unit")
