"""The two-layer law's error over λ and μ. `run` releases the GIL, so threads work in parallel."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import scipy.signal
from matplotlib.colors import LogNorm

import rlsblocks as rb

COUNT, SHARES = 4000, [0.001, 0.01, 0.1, 0.5, 0.9, 0.99]
theta, structure = rb.from_system(rb.paper_plants()[0])
A, (B,), _ = structure.polynomials(theta)
u, noise = rb.prbs(COUNT), rb.white_noise(COUNT, 0.05)
y = scipy.signal.lfilter(B, A, u) + scipy.signal.lfilter([1], A, noise)
Phi = structure.regressors(u, y)


def error(settings):
    estimates = rb.TwoLayerRLS(4, *settings).run(Phi, y).theta[COUNT // 2 :]
    return np.sqrt(np.mean(np.sum((estimates - theta) ** 2, axis=1)))


with ThreadPoolExecutor() as pool:
    errors = np.reshape(list(pool.map(error, itertools.product(SHARES, SHARES))), (6, 6))
print(f"the paper's settings give {errors[1, -1]:.2g}; the best give {errors.min():.2g}")

plt.imshow(errors, norm=LogNorm(), origin="lower")
plt.colorbar(label="RMS of ‖θ̂ − θ‖")
plt.xticks(range(6), SHARES)
plt.yticks(range(6), SHARES)
plt.gca().set(
    xlabel="μ, share forgotten", ylabel="λ, share kept", title="Under noise, forget slowly"
)
plt.show()
