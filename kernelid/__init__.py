"""Learn interaction kernels from snapshots of a density.

The names in ``__all__`` are the public interface. Every submodule is private and may change.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that the command line starts without numpy.
_HOMES = {
    "Fit": "identify.result",
    "InputError": "errors",
    "SimulationError": "errors",
    "fit": "identify.fit",
    "load": "identify.result",
    "observe": "model.observation",
    "read": "io.read",
    "simulate": "solver.simulate",
    "simulate_particles": "solver.particles",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'kernelid' has no attribute {name!r}")
    return getattr(import_module(f"kernelid.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
