"""Learn interaction kernels from snapshots of a density.

The names in ``__all__`` are the public interface. Every submodule is private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.3.0"
__all__ = [
    "Comparison",
    "Fit",
    "InputError",
    "SimulationError",
    "compare",
    "fit",
    "fit_potential",
    "load",
    "observe",
    "read",
    "simulate",
    "simulate_particles",
]

if TYPE_CHECKING:
    from kernelid.data.densities.observation import observe
    from kernelid.errors import InputError, SimulationError
    from kernelid.fitting.compare import compare
    from kernelid.fitting.comparison import Comparison
    from kernelid.fitting.fit import fit
    from kernelid.fitting.potential import fit_potential
    from kernelid.fitting.result import Fit, load
    from kernelid.io.read import read
    from kernelid.solver.particles import simulate_particles
    from kernelid.solver.simulate import simulate
else:  # the same names, loaded on first use, so that the command line starts without numpy
    _HOMES = {
        "Comparison": "fitting.comparison",
        "Fit": "fitting.result",
        "InputError": "errors",
        "SimulationError": "errors",
        "compare": "fitting.compare",
        "fit": "fitting.fit",
        "fit_potential": "fitting.potential",
        "load": "fitting.result",
        "observe": "data.densities.observation",
        "read": "io.read",
        "simulate": "solver.simulate",
        "simulate_particles": "solver.particles",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'kernelid' has no attribute {name!r}")
        return getattr(import_module(f"kernelid.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
