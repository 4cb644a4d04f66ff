"""The quantities of every scan. m is the mean of the N spins, and q the overlap of two states."""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import xarray as xr


class Quantity(NamedTuple):
    """The attributes of a variable. xarray's own plots label an axis with `long_name`."""

    long_name: str
    definition: str


QUANTITIES = {
    "log_z": Quantity("log Z", "log sum exp(-beta E)"),
    "mean_energy": Quantity("Mean energy ⟨E⟩", "<E>"),
    "entropy": Quantity("Entropy", "log Z + beta <E>"),
    "heat_capacity": Quantity("Heat capacity", "beta^2 Var E"),
    "magnetization": Quantity("Magnetisation ⟨|m|⟩", "<|m|>"),
    "susceptibility": Quantity("Susceptibility", "beta N (<m^2> - <|m|>^2)"),
    "binder": Quantity("Binder ratio", "1 - <m^4> / (3 <m^2>^2)"),
    "overlap2": Quantity("Overlap ⟨q²⟩", "<q^2>"),
    "overlap4": Quantity("Overlap ⟨q⁴⟩", "<q^4>"),
}


def single_valued_names(scan: "xr.Dataset") -> list[str]:
    """Return the quantities of a scan that have one value, with its error, at each beta."""
    return [str(name) for name in scan if f"{name}_error" in scan and scan[name].dims == ("beta",)]
