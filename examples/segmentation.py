"""Recover a shape from a noisy picture by minimising a submodular function.

Calling a pixel "shape" costs more the darker it is, and each pair of neighbours that end up on
different sides costs a fixed amount. The best set of pixels is exact, however many there are.
"""

import numpy as np
from scipy.sparse import coo_array

import polymodel as pm

# A ring, under noise that turns about one pixel in six.
rows, columns = np.mgrid[:16, :36]
radius = np.hypot((rows - 7.5) / 7, (columns - 17.5) / 15)
truth = (radius > 0.4) & (radius < 1)
image = truth + np.random.default_rng(0).normal(scale=0.5, size=truth.shape)

pixel = np.arange(image.size).reshape(image.shape)
pairs = np.append(pixel[:-1], pixel[:, :-1]), np.append(pixel[1:], pixel[:, 1:])
neighbours = coo_array((np.ones(len(pairs[0])), pairs), shape=(image.size, image.size))
darkness = pm.Modular(0.5 - image.ravel())
boundary = pm.GraphCut(neighbours + neighbours.T)
result = pm.minimize_submodular(darkness + 0.25 * boundary)

shape = result.mask.reshape(image.shape)
for noisy, clean in zip(image > 0.5, shape, strict=True):
    print(*("".join(np.where(row, "#", ".")) for row in (noisy, clean)), sep="   ")
print(f"Wrong pixels: {np.sum((image > 0.5) != truth)} before, {np.sum(shape != truth)} after.")
print(f"Energy {result.value:.4f}, and no set goes below {result.lower_bound:.4f}.")
