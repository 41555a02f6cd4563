"""From a linear system to coefficients. A new solver for A c = b is one file and one line in `SOLVERS`."""

from typing import NamedTuple

from kernelid.regression.basis_pursuit import basis_pursuit
from kernelid.regression.cosamp import cosamp
from kernelid.regression.lasso import lasso
from kernelid.regression.least_squares import least_squares
from kernelid.regression.partinv import partinv
from kernelid.regression.stlsq import stlsq
from kernelid.regression.subspace_pursuit import subspace_pursuit
from kernelid.regression.system import Solver


class Method(NamedTuple):
    """`solve` takes unit columns, a unit right side and K, which it ignores unless it `needs_sparsity`."""

    solve: Solver
    needs_sparsity: bool


SOLVERS = {
    "partinv": Method(partinv, True),
    "subspace_pursuit": Method(subspace_pursuit, True),
    "cosamp": Method(cosamp, True),
    "lasso": Method(lasso, False),
    "stlsq": Method(stlsq, False),
    "basis_pursuit": Method(basis_pursuit, False),
    "least_squares": Method(least_squares, False),
}
