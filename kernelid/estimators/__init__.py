"""From data and a model to whitened equations, which `inference` solves. No estimator imports another.

The paper's method and its baselines are the exception to the first rule: they give coefficients and no error bars.
"""

from kernelid.regression import SOLVERS

PAPERS_METHODS = ("paper", *SOLVERS)
METHODS = ("auto", "weak", "trajectory", "tracks", "equilibrium", *PAPERS_METHODS)
