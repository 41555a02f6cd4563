"""Time one fit under whichever kernelid is on the path, and print the seconds and the coefficients as JSON.

The argument is a pickle of the data and of the keywords of `fit`. A small fit comes first, so that neither imports nor
compiling are timed.
"""

import json
import pickle
import sys
import time
from pathlib import Path

import numpy as np
import xarray as xr

import kernelid as ki

x = np.linspace(-3, 3, 41)
small = ki.simulate(xr.DataArray(np.exp(-(x**2)), {"x": x}), np.linspace(0, 1, 9), "r", 0.1)
ki.fit(small, ["r"], 0.1).distance()

data, keywords = pickle.loads(Path(sys.argv[1]).read_bytes())
start = time.perf_counter()
fit = ki.fit(data, **keywords)
print(json.dumps({"seconds": time.perf_counter() - start, "coefficients": fit.coefficients.to_numpy().tolist()}))
