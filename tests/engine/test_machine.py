"""A step gives the same bits as plain Python and compiled, and compiles only when it pays."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from laws import LAWS
from loops import PAPER, close, square
from numpy.testing import assert_array_equal
from oracles import PRINTED as PLANTS
from oracles import arx, binary, noise, schedule

import rlsblocks as rb


def workloads():
    u, thetas = binary(150), schedule([PLANTS["a"], PLANTS["c"]], [90], 150)
    Phi, Y = arx(thetas, u, noise(150, 0.02, 0))
    Y[40], Y[60] = np.nan, 50
    found = {law.__name__: (law(4), lambda law: law.run(Phi, Y).theta) for law in LAWS}
    found["OutputError"] = rb.OutputError(), lambda law: law.run(u, np.r_[0, Y[:-1]]).theta
    found["SelfTuner"] = rb.SelfTuner(), lambda law: close(law, PAPER, square(150), [90], 0.01)[1]
    return found


def python(code, folder, **env):
    paths = {"PYTHONPATH": os.pathsep.join(sys.path), "NUMBA_CACHE_DIR": str(folder)}
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, cwd=folder, env=os.environ | paths | env, capture_output=True)
    assert done.returncode == 0, done.stderr
    return done


def test_plain_python_gives_the_same_bits(tmp_path):
    code = f"""
import pickle, runpy, sys
loads = runpy.run_path({__file__!r})["workloads"]()
pickle.dump({{name: work(law) for name, (law, work) in loads.items()}}, sys.stdout.buffer)
"""
    plain = pickle.loads(python(code, tmp_path, NUMBA_DISABLE_JIT="1").stdout)
    for name, (law, work) in workloads().items():
        assert_array_equal(work(law.compile()), plain[name], name)


@pytest.mark.parametrize(
    ("work", "notices"),
    [
        ("rb.SwitchingRLS(2).update([1, 2], 3)", 0),
        ("rb.Gradient(1).run(np.ones(10**6), np.ones(10**6))", 1),
        ("[rb.Gradient(n).compile().update(np.ones(n), 1.0) for n in (1, 5)]", 1),
    ],
)
def test_compiles_only_what_pays_says_so_and_does_it_once(work, notices, tmp_path):
    code = f"import numpy as np, rlsblocks as rb; {work}"
    assert python(code, tmp_path).stderr.count(b"compiling") == notices
    assert python(code, tmp_path).stderr == b""
