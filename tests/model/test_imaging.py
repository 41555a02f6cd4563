import numpy as np

import kernelid as ki
from tests.support import density


def test_a_blur_adds_its_variance_along_each_of_two_unequal_axes():
    rho = density("exp(-(x^2 + y^2)/0.5)", x=(-4, 4, 161), y=(-4, 4, 54)).expand_dims(t=[0, 1.0])
    image = ki.observe(rho, imaging={"blur": 0.4})[0]
    variances = [float((image * image[name] ** 2).sum() / image.sum()) for name in "xy"]
    np.testing.assert_allclose(variances, 0.25 + 0.4**2, rtol=0.01)
