"""Independent answers and test signals. Nothing here uses rlsblocks."""

import mpmath
import numpy as np
import scipy.signal

PRINTED = {
    "a": np.array([1.6405, -0.8187, 0.4606, 0.4307]),
    "b": np.array([0.3116, -0.9980, 0.4218, 0.4215]),
    "c": np.array([1.1267, -0.1353, 0.2834, 0.1482]),
}


def sine(count, frequency=0.1):
    return np.sin(frequency * np.arange(count))


def binary(count, seed=0):
    return np.random.default_rng(seed).choice([-1.0, 1.0], count)


def noise(count, std, seed):
    return np.random.default_rng([seed, 1]).normal(0, std, count)


def schedule(thetas, switches, count):
    """The true θ at each sample."""
    return np.array(thetas)[np.searchsorted(switches, np.arange(count), side="right")]


def case_ii_thetas(count=2000):
    return schedule(list(PRINTED.values()), [200, 1200], count)


def arx(theta, u, noise=0.0, sensor=0.0, na=None):
    """Rows φ(k) = [y(k) …, u(k) …] and y(k+1), from rest. Noises are arrays or zero."""
    thetas = np.broadcast_to(theta, (len(u), np.shape(theta)[-1]))
    na = thetas.shape[1] // 2 if na is None else na
    noise, sensor = np.broadcast_to(noise, len(u)), np.broadcast_to(sensor, len(u))
    true, seen = np.zeros(thetas.shape[1]), np.zeros(thetas.shape[1])
    Phi, Y = np.zeros(thetas.shape), np.zeros(len(u))
    y = measured = 0.0
    for k in range(len(u)):
        for phi, newest in ((true, y), (seen, measured)):
            phi[1:] = phi[:-1]
            phi[0], phi[na] = newest, u[k]
        y = true @ thetas[k] + noise[k]
        measured = y + sensor[k]
        Phi[k], Y[k] = seen, measured
    return Phi, Y


def random_plant(rng, order=2):
    """θ of a stable plant with `order` poles and as many input terms."""
    poles = rng.uniform(0.3, 0.9, order // 2) * np.exp(1j * rng.uniform(0.3, 2.5, order // 2))
    poles = np.r_[poles, poles.conj(), rng.uniform(-0.8, 0.8, order % 2)]
    return np.r_[-np.poly(poles).real[1:], rng.uniform(0.5, 1.0), rng.uniform(-0.4, 0.4, order - 1)]


def regression(count, n, noise=0.1, seed=0):
    rng = np.random.default_rng(seed)
    Phi, theta = rng.normal(size=(count, n)), rng.normal(size=n)
    return Phi, Phi @ theta + noise * rng.normal(size=count), theta


def least_squares(Phi, Y):
    return np.linalg.lstsq(Phi, Y, rcond=None)[0]


def rms(errors):
    return np.sqrt(np.mean(np.linalg.norm(errors, axis=1) ** 2))


def with_known_switches(Phi, Y, switches):
    """Least squares at each sample, on the samples since the true switch."""
    parts = []
    for rows, outputs in zip(np.split(Phi, switches), np.split(Y, switches)):
        gram = np.cumsum(rows[:, :, None] * rows[:, None], axis=0) + 1e-9 * np.eye(Phi.shape[1])
        parts.append(np.linalg.solve(gram, np.cumsum(rows * outputs[:, None], axis=0)[..., None]))
    return np.concatenate(parts)[..., 0]


def response(theta, na, nk, u, noise=0.0):
    """y of A·y = B·u + noise, from rest."""
    A, B = np.r_[1, -np.asarray(theta[:na])], np.r_[np.zeros(nk), theta[na:]]
    return scipy.signal.lfilter(B, A, u) + scipy.signal.lfilter([1], A, noise + np.zeros(len(u)))


def _solve(positive, right):
    """Elimination on arrays of mpmath numbers, which is quicker than mpmath's own matrices."""
    n = len(positive)
    for i in range(n):
        for j in range(i + 1, n):
            share = positive[j, i] / positive[i, i]
            positive[j, j:] -= positive[i, j:] * share
            positive[j + 1 :, j] = positive[j, j + 1 :]
            right[j] -= right[i] * share
    for i in reversed(range(n)):
        right[i] = (right[i] - positive[i, i + 1 :] @ right[i + 1 :]) / positive[i, i]
    return right


def printed_two_layer(Phi, Y, lam, mu, inner="directional", P0=1000, theta0=None, digits=80):
    """The paper's equations as printed. Row k of each result is θ̂(k), P(k) or Ω(k)."""
    n = Phi.shape[1]
    with mpmath.workdps(digits):
        exact = np.vectorize(mpmath.mpf, otypes=[object])
        lam, mu = mpmath.mpf(lam), mpmath.mpf(mu)
        P = exact(P0 * np.eye(n) if np.ndim(P0) == 0 else P0)
        theta = exact(np.zeros(n) if theta0 is None else theta0)
        omega, M, basis = exact(np.zeros((n, n))), exact(np.zeros(n)), []
        history = [(theta, P, omega)]
        # One more, empty, sample brings the last real one into θ̂.
        for phi, y in zip(exact(np.vstack([Phi, np.zeros(n)])), exact(np.r_[Y, 0.0])):
            P_omega = P @ omega
            N = np.eye(n) * lam + omega @ P_omega
            gain = _solve(N, P_omega.T.copy()).T
            theta = theta - gain @ (omega @ theta - M)
            P = (P - gain @ P_omega.T) / lam
            P = (P + P.T) / 2
            rest = phi
            for direction in basis:
                rest = rest - direction * (direction @ rest)
            if inner == "exponential":
                omega, M = omega * mu, M * mu
            elif len(basis) < n and rest @ rest > 1e-100 * (phi @ phi):
                basis.append(rest / mpmath.sqrt(rest @ rest))
            elif any(phi):
                along = omega @ phi
                share = mu / (phi @ along)
                omega, M = omega - np.outer(along, along) * share, M - along * (share * (phi @ M))
            omega = omega + np.outer(phi, phi) / (1 + phi @ phi)
            M = M + phi * (y / (1 + phi @ phi))
            history.append((theta, P, omega))
        return [np.array(column).astype(float) for column in zip(*history)]


def coloured(count, std, seed, pole=0.0):
    return scipy.signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], noise(count, std, seed))


def best_fit(theta, na, u, y, pole=0.0, start=0):
    """The batch fit from row `start` on, which begins at the truth and knows the noise's colour."""
    from scipy.optimize import least_squares

    def errors(p):
        A, B = np.r_[1, -p[:na]], np.r_[0, p[na : len(theta)]]
        state = np.pad(p[len(theta) :], (0, max(A.size, B.size) - 1 - len(p[len(theta) :])))
        miss = y[start:] - scipy.signal.lfilter(B, A, u[start:], zi=state)[0]
        return scipy.signal.lfilter([1, -pole], 1, miss)

    return least_squares(errors, np.r_[theta, np.zeros(na if start else 0)]).x[: len(theta)]
