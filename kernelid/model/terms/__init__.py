"""The terms on the equation's right side. A new one is a file here and an entry in `TERMS`."""

from kernelid.model.terms.alignment import Alignment
from kernelid.model.terms.base import EquationTerm
from kernelid.model.terms.confinement import Confinement
from kernelid.model.terms.diffusion import Diffusion
from kernelid.model.terms.growth import Growth
from kernelid.model.terms.interaction import Interaction
from kernelid.model.terms.packing import Packing

__all__ = ["TERMS", "Alignment", "Confinement", "Diffusion", "Growth", "Interaction", "Packing"]

# Saved fits list their parameters in this order, so a new term goes last.
TERMS: tuple[type[EquationTerm], ...] = (Interaction, Confinement, Diffusion, Growth, Packing, Alignment)
