# %% [markdown]
# # Answers to Lesson 5

# %%
import control
import numpy as np

import rlsblocks as rb

t = np.arange(0, 900, 5.0)
power = 50.0 * (t >= 20)
heater = control.tf(0.6, np.convolve([140, 1], [17.5, 1])).sample(5.0)
warmth = 21 + control.forced_response(heater, U=power).outputs + rb.white_noise(t.size, 0.04)
log = {"time": t, "power": power, "temperature": 0.32 * np.round(warmth / 0.32)}
model = rb.identify(log, "power", "temperature", model="process")


def loop(update):
    """The temperature and the power, for a set-point of 40 and from 600 s on 45."""
    theta, y, u = rb.from_system(heater)[0], [0.0, 0.0], [0.0, 0.0]
    for k, noise in enumerate(rb.white_noise(360, 0.1)):
        y.append(theta @ [y[-1], y[-2], u[-1], u[-2]])
        u.append(update(40 if k < 120 else 45, 21 + y[-1] + noise))
    return 21 + np.array(y[2:]), np.array(u[2:])


# %% [markdown]
# ## 1
# The true gain is 0.6. Plain ARX takes the means for an operating point, where a step test never
# rests, and the sensor's steps drown B in its equation.

# %%
plain = rb.identify(log, "power", "temperature", orders=(2, 2, 1))
print(f"{plain.static_gain:.2f}; {plain.warnings[0][:22]}")  # 0.64; the input was too poor

# %% [markdown]
# ## 2
# The start of a rise shows only its slope, the gain over the time constant: 0.6/140 at most. To
# tell the two apart, the log must see the rise bend over. So the short log gives an integrator.

# %%
short = rb.identify({name: values[:20] for name, values in log.items()}, 2, 3, model="process")
print(str(model).split("\n")[2])  # Static gain:   0.59796 ± 0.00096
print(str(short).split("\n")[2])  # Integrates:    0.0030185 ± 2.9e-05 per s

# %% [markdown]
# ## 3
# A short horizon is quicker, and turns more of the sensor's noise into chatter in the power.

# %%
found = []
for horizon in (5, 40):
    y, u = loop(rb.SelfTuner(limits=(0, 100), horizon=horizon).update)
    found.append(f"{5 * np.argmax(y[120:] > 44.5)} s to rise, power ± {u[200:].std():.0f} %")
print(*found, sep="; ")  # 35 s to rise, power ± 16 %; 95 s to rise, power ± 12 %

# %% [markdown]
# ## 4
# The gains are kc, then ki in 1/s and kd in s. Any PID in the standard form can take them.

# %%
orders = model.structure.na, *model.structure.nb, *model.structure.nk
pid = rb.AdaptivePID(*orders, dt=5.0, rise_time=80, limits=(0, 100))
y, u = loop(lambda r, y: pid.update(r, y, model.theta))
print(pid.gains.round(3).tolist())  # [10.836, 0.014, 28.224]
print(f"{5 * np.argmax(y[120:] > 43)} s to 60 % of the step")  # 100 s to 60 % of the step
