"""Natural gas."""

from ..model import Fluid

NATURAL_GAS = Fluid(
    key="gas",
    name="gas",
    stages=(
        "wellhead: raw gas",
        "wellhead: direct emissions",
        "venting: direct emissions",
        "station: direct emissions",
    ),
)
