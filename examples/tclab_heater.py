"""SelfTuner in a plain loop, on the Temperature Control Lab. Needs: pip install tclab"""

import matplotlib.pyplot as plt
import tclab

import rlsblocks as rb

PERIOD = 5  # seconds

# For the real device, and real time, write: Lab = tclab.setup(connected=True)
Lab = tclab.setup(connected=False, speedup=500)

tuner = rb.SelfTuner(na=2, nb=2, nk=1, limits=(0, 100), horizon=10).compile()
rows = []
with Lab() as lab:
    for t in tclab.clock(1800, PERIOD, tol=float("inf")):
        wanted, measured = 40 if t // 600 % 2 else 50, lab.T1
        lab.Q1(tuner.update(wanted, measured))
        rows.append((t, wanted, measured, tuner.u))
print(f"The tuner is {tuner.status}, with θ = {tuner.theta.round(4)}")

t, wanted, measured, power = zip(*rows)
figure, (top, bottom) = plt.subplots(2, sharex=True, layout="tight")
top.step(t, wanted, "k--", where="post", label="set-point")
top.plot(t, measured, label="measured")
top.set_ylabel("temperature (°C)")
top.legend()
bottom.step(t, power, where="post")
bottom.set(xlabel="time (s)", ylabel="power (%)")
plt.show()
