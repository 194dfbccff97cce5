"""A self-tuning PID in a plain loop, on the Temperature Control Lab. Needs: pip install tclab"""

import matplotlib.pyplot as plt
import tclab

import rlsblocks as rb

PERIOD = 5  # seconds

# For the real device, and real time, write: Lab = tclab.setup(connected=True)
Lab = tclab.setup(connected=False, speedup=1000)

tuner = rb.SelfTuningPID(limits=(0, 100), horizon=20, dt=PERIOD).compile()
rows = []
with Lab() as lab:
    for t in tclab.clock(3600, PERIOD, tol=float("inf")):
        wanted, measured = 40 if t // 1200 % 2 else 50, lab.T1
        lab.Q1(tuner.update(wanted, measured))
        rows.append((t, wanted, measured, tuner.u))
print(f"The tuner is {tuner.status}, with {tuner.gains}")

t, wanted, measured, power = zip(*rows)
figure, (top, bottom) = plt.subplots(2, sharex=True, layout="tight")
top.step(t, wanted, "k--", where="post", label="set-point")
top.plot(t, measured, label="measured")
top.set_ylabel("temperature (°C)")
top.legend()
bottom.step(t, power, where="post")
bottom.set(xlabel="time (s)", ylabel="power (%)")
plt.show()
