"""Unit conversions and physical constants for the models' formulas.

Formulas are stored in projects as text, and a released one cannot change by one character. So a constant is a text,
such as "1e5", wherever Python would write the number in another way. That holds in all files of the models.
"""

# Exact by definition.
M_PER_KM = 1000
MM_PER_M = 1000
M_PER_IN = 0.0254
MM_PER_IN = 25.4
KM_PER_MI = 1.609344
KG_PER_T = 1000
G_PER_T = "1e6"
T_PER_SHORT_TON = 0.90718474
S_PER_DAY = 86400
PA_PER_BAR = "1e5"
PA2_PER_BAR2 = "1e10"  # for the square of a pressure
BAR_PER_MPA = 10
J_PER_MJ = "1e6"
J_PER_KWH = "3.6e6"
MJ_PER_KWH = 3.6
W_PER_MW = "1e6"
BTU_PER_MMBTU = "1e6"
ZERO_CELSIUS_K = 273.15
ATMOSPHERE_BAR = 1.01325  # the standard atmosphere, which is added to a gauge pressure

# Rounded from their definitions.
PA_PER_PSI = 6894.757
BAR_PER_PSI = 0.06894757
MPA_PER_PSI = 0.006894757
GRAVITY_M_PER_S2 = 9.81
GAS_CONSTANT_J_PER_KMOL_K = 8314.462
