"""The optional libraries for map files."""

from importlib.util import find_spec

from .errors import InputError

INSTALL_GIS = 'Install the extra gis: in the package\'s folder, pip install ".[gis]" (or "bw_netl_pipeline[gis]")'


def has_gis() -> bool:
    """Return whether all the libraries of the extra gis are installed, without importing them."""
    try:
        return all(find_spec(name) for name in ("geopandas", "pyogrio", "pyproj", "shapely"))
    except ImportError:
        return False


def require_gis(purpose: str) -> None:
    """Raise an InputError if the extra gis is missing. `purpose` starts the message, and says what needs it."""
    if not has_gis():
        raise InputError(f"{purpose} needs GeoPandas, pyogrio and pyproj.", remedy=f"{INSTALL_GIS}.")
