# %% [markdown]
# # Answers to Lesson 2

# %%
import numpy as np
import scipy.signal

import rlsblocks as rb

theta, structure = rb.from_system(rb.paper_plants()[0])
A, (B,), _ = structure.polynomials(theta)
k = np.arange(2000)


def run(law, u, noise=0.0):
    y = scipy.signal.lfilter(B, A, u) + rb.white_noise(u.size, noise)
    return np.linalg.norm(law.run(structure.regressors(u, y), y).theta - theta, axis=1)


# %% [markdown]
# ## 1
# No. Each sine fills two directions, so two fill all four, and six parameters would need three.

# %%
one, two = rb.RLS(4, 0.99), rb.RLS(4, 0.99)
run(one, np.sin(0.1 * k))
run(two, rb.multisine(k, [0.1, 0.7]))
largest = one.diagnostic("cov_max"), two.diagnostic("cov_max")
print("P reaches {:.0e} and {:.0e}".format(*largest))  # P reaches 4e+10 and 7e-01

# %% [markdown]
# ## 2
# The prior's pull fades by λ at each sample, so the error itself ends up shrinking by 0.9 a sample:
# a decade in 22. That is faster than the paper's bound, in which the squared error does so.

# %%
errors = run(rb.TwoLayerRLS(4, lam=0.9), np.sin(0.1 * k))
print(((errors[250] / errors[150]) ** (1 / 100)).round(2))  # 0.9

# %% [markdown]
# ## 3
# Neither is exact any more: both are a few hundredths off after the start. From there RLS winds up,
# and the noise carries it far away. The two-layer law forgets only along φ, so it stays.

# %%
laws = rb.RLS(4, 0.99), rb.TwoLayerRLS(4)
plain, layered = (run(law, np.sin(0.1 * k), 0.001)[[100, -1]].round(2) for law in laws)
print(plain, layered)  # [0.02 3.88] [0.04 0.04]

# %% [markdown]
# ## 4
# At each sample R gets back the share 1 − λ of $P_\infty^{-1}$. So where no data come, P tends to
# $P_\infty$, and the long axis stops at $\sqrt{0.5} = 0.71$.

# %%
u = np.r_[rb.prbs(20, bits=4), np.ones(300)]
y = scipy.signal.lfilter([0, 0.5], [1, -0.5], u)
law = rb.ResettingRLS(2, lam=0.95, P_inf=0.5)
law.run(rb.Structure(1, 1, 1).regressors(u, y), y)
print(np.sqrt(law.diagnostic("cov_max")).round(2))  # 0.71
