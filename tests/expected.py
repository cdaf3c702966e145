"""The model worked out a second time, from the sources and with other libraries. It imports nothing of ours."""

import math

from fluids.friction import Colebrook
from scipy.optimize import brentq

from tests.support import source_table

MILE_KM, SHORT_TON_T, INCH_M, PSI_PA = 1.609344, 0.90718474, 0.0254, 6894.757293
# CO2 + 29.8 CH4 + 273 N2O of USLCI's cradle-to-gate figures. Diesel is per MJ, at 35.8 MJ a litre.
SCREENING = {
    "steel": 2.2712 + 29.8 * 0.001129 + 273 * 2.624e-06,
    "raw_gas": 0.22434 + 29.8 * 0.0019693 + 273 * 2.6808e-06,
    "fuel_gas": 0.33085 + 29.8 * 0.0022667 + 273 * 2.8791e-06,
    "electricity": 0.62623 + 29.8 * 0.0015537 + 273 * 1.3753e-05,
    "diesel": (3.0649 + 29.8 * 0.005798 + 273 * 7.4061e-05) / 35.8,
    "rail_freight": 0.021296 + 29.8 * 3.7599e-05 + 273 * 5.1471e-07,
    "road_freight": 0.089733 + 29.8 * 0.0001554 + 273 * 2.1618e-06,
    "pipe_forming": 0,
    "captured_co2": 0,
}
US_GRID = 0.3844  # the recent one, which all but revision 1 of the engineering model take
BUILT_IN = SCREENING | {"electricity": US_GRID}
BANDS = [tuple(map(float, row.values())) for row in source_table("construction-table-1")]
OUTSIDE_IN = {4: 4.5, 6: 6.625, 8: 8.625, 10: 10.75, 12: 12.75, 16: 16, 20: 20, 24: 24, 30: 30, 36: 36, 42: 42, 48: 48}


def diameter_in(length_km, flow_t_per_day):
    _, slope, intercept = next(band for band in BANDS if flow_t_per_day / SHORT_TON_T <= band[0] + 1e-7)
    return slope * length_km / MILE_KM + intercept


def steel_kg(length_km, flow_t_per_day, tortuosity=0.05):
    d = diameter_in(length_km, flow_t_per_day)
    return (1175.6 * d * d + 87.13 * d + 29915) * length_km / MILE_KM * (1 + tortuosity) * 1.05


def vented_kg(length_km):
    return 8.816e-11 * (1000 * length_km) ** 1.339


def transport(length_km=160.9344, flow_t_per_day=9071.8474, lifetime_years=30, vented_share=1, **unit_scores):
    """kg CO2-eq per kg delivered. Keywords replace the providers' screening scores."""
    per = SCREENING | unit_scores
    vented = vented_kg(length_km) * vented_share
    lifetime_kg = flow_t_per_day * 1000 * 365.25 * 0.85 * lifetime_years
    pipe = steel_kg(length_km, flow_t_per_day) * (per["steel"] + per["pipe_forming"])
    return vented + (1 + vented) * per["captured_co2"] + pipe / lifetime_kg


def delivery(fuel_share=0.0075, compressed_share=1, **unit_scores):
    per, fuel = SCREENING | unit_scores, 1.76e-4 * 217
    burned_mmbtu_per_lb = fuel / 0.042 * 1027 / 1e6
    wellhead = (1 + fuel) * per["raw_gas"] + (110 + 1.25 * 29.8) * burned_mmbtu_per_lb
    station = per["fuel_gas"] + 48 * (56_100 + 4 * 29.8 + 273) / 1e6
    return compressed_share * wellhead + (1 - compressed_share) * per["raw_gas"] + fuel_share * station


def required_bore_in(segment_km, flow_t_per_day, density=925, viscosity=9.94e-5):
    mass = flow_t_per_day / 86.4

    def excess_drop(bore):
        speed = mass / density / (math.pi * bore**2 / 4)
        friction = Colebrook(density * speed * bore / viscosity, 0.0457e-3 / bore, tol=-1)
        return friction * segment_km * 1000 / bore * density * speed**2 / 2 - 1000 * PSI_PA

    return brentq(excess_drop, 0.003, 10) / INCH_M


def engineered(length_km, flow_t_per_day, **unit_scores):
    """The design and the climate score of a line by the engineering model."""
    per, laid = SCREENING | unit_scores, length_km * 1.05
    segments = math.ceil(laid / 160)
    bore_needed, wall_share = required_bore_in(laid / segments, flow_t_per_day), 15.3 / (2 * 483 * 0.72)
    size = next(size for size, outside in OUTSIDE_IN.items() if outside * (1 - 2 * wall_share) >= bore_needed)
    outside = OUTSIDE_IN[size] * INCH_M
    wall = wall_share * outside
    steel = math.pi * (outside - wall) * wall * laid * 1000 * 7850 * 1.05
    yearly_kg = flow_t_per_day * 1000 * 365.25 * 0.85
    lost = math.pi * (outside / 2 - wall) ** 2 * laid * 1000 * 467.6 / (4 * yearly_kg) + 0.26e-6 * laid
    power = (segments - 1) * 1000 * PSI_PA / 925 / 0.75 / 3.6e6
    work = per["steel"] + per["pipe_forming"] + 12.26 * per["diesel"]
    work += 1.167 * per["road_freight"] + 0.204 * per["rail_freight"]
    score = lost + (1 + lost) * per["captured_co2"] + power * per["electricity"] + steel * work / (30 * yearly_kg)
    return {"diameter_in": size, "boosters": segments - 1, "steel_kg": steel, "score": score}
