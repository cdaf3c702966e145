"""A line's pressure, followed step by step with CoolProp and fluids. It imports nothing of ours."""

import math

from CoolProp.CoolProp import PT_INPUTS, AbstractState, PSmass_INPUTS, iphase_gas
from fluids.friction import Colebrook
from scipy.integrate import solve_ivp


def run_of_pipe(fluid, kelvin, inlet_pa, kg_per_s, bore_m, length_m, roughness_m):
    """Return the Pa at the end of a level run, and the isentropic work in J/kg that restores the inlet pressure."""

    def slope(_, pressure):
        """Return the pressure gradient in Pa/m."""
        fluid.update(PT_INPUTS, pressure[0], kelvin)
        reynolds = max(4 * kg_per_s / (math.pi * bore_m * fluid.viscosity()), 4000)
        friction = Colebrook(reynolds, roughness_m / bore_m, tol=-1)
        return [-8 * friction * kg_per_s**2 / (math.pi**2 * fluid.rhomass() * bore_m**5)]

    end_pa = solve_ivp(slope, (0, length_m), [inlet_pa], rtol=1e-7, max_step=length_m / 8).y[0, -1]
    fluid.update(PT_INPUTS, end_pa, kelvin)
    enthalpy, density = fluid.hmass(), fluid.rhomass()
    if inlet_pa - end_pa < 1e-3 * inlet_pa:  # too small a step for the difference of two enthalpies
        return end_pa, (inlet_pa - end_pa) / density
    fluid.update(PSmass_INPUTS, inlet_pa, fluid.smass())
    return end_pa, fluid.hmass() - enthalpy


def co2():
    """Return pure CO2, as a CoolProp state."""
    return AbstractState("HEOS", "CO2")


def natural_gas():
    """Return the gas of ESU's leak emissions, by mass. Telling CoolProp the phase spares it a slow search."""
    fluid = AbstractState("HEOS", "Methane&Ethane&Propane&n-Butane&CO2")
    fluid.set_mass_fractions([0.8722, 0.0723, 0.0163, 0.0090, 0.0302])
    fluid.specify_phase(iphase_gas)
    return fluid
