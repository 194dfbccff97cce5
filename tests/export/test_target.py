"""The exports on a Cortex-M4F, and in an Arduino sketch."""

import shutil

import numpy as np
import pytest
from compilers import CORTEX, STRICT, call, estimate_on_target, footprint, heat_on_target, missing
from loops import heater, square
from numpy.testing import assert_allclose
from oracles import PRINTED, arx, noise, sine

import rlsblocks as rb
from rlsblocks.cli import main

ABSENT = missing("arm-none-eabi-gcc", "qemu-system-arm")
needs_a_target = pytest.mark.skipif(bool(ABSENT), reason=f"install {ABSENT}")


@needs_a_target
def test_the_two_layer_law_on_case_i(tmp_path):
    rows = estimate_on_target(rb.TwoLayerRLS(4), tmp_path, *arx(PRINTED["a"], sine(1000)))
    assert len(rows) == 1000
    assert_allclose(rows[-1, 2:], PRINTED["a"], atol=1e-4)
    flash, ram = footprint(tmp_path)
    assert flash <= 8 * 1024
    assert ram + rows[:, 1].max() <= 1024


@needs_a_target
def test_the_tuner_closes_the_loop_on_the_heater(tmp_path):
    r = square(720, 120, 40, 50)
    _, stack, y, u = heat_on_target(tmp_path, heater(5), r, noise(720, 0.043, 0)).T
    assert y.max() <= 52
    assert abs(y - r)[119::120].max() < 1
    assert (u.min(), u.max()) == (0, 100)
    assert footprint(tmp_path)[1] + stack.max() <= 128 * 1024


@needs_a_target
@pytest.mark.parametrize("law", [rb.SelfTuner(), rb.PolePlacement(), rb.DREM(3), rb.AdaptivePID()])
def test_single_precision_uses_no_double(law, tmp_path):
    header, source = rb.export_c(law, tmp_path, precision="single")
    flags = "-std=c99", *STRICT, "-Wdouble-promotion"
    call("arm-none-eabi-gcc", *CORTEX, *flags, "-c", source, "-o", tmp_path / "law.o")
    needed = call("arm-none-eabi-nm", "-u", tmp_path / "law.o").stdout.decode().split()[1::2]
    assert [name for name in needed if not (name.endswith("f") or name.startswith("mem"))] == []
    assert "double" not in header.read_text() + source.read_text()


# A stand-in for Arduino's core, with its awkward macros and a heater on its pins.
CORE = """
#include <cmath>
#include <cstdio>
#define min(a, b) ((a) < (b) ? (a) : (b))
#define max(a, b) ((a) > (b) ? (a) : (b))
#define degrees(x) ((x) * 57.3)
#define constrain(x, low, high) min(max(x, low), high)
#define HIGH 1
#define LOW 0
#define OUTPUT 1
#define B0 0
#define B1 1
#define A0 14
static unsigned long now;
static double power, heater, sensor;
unsigned long millis() { return now; }
void pinMode(int, int) {}
void analogWrite(int, int level) { power = level / 2.55; }
int analogRead(int) { return (int)((sensor + 71) * 1024 / 330); }
#include "heater.ino"
int main() {
    setup();
    for (; now < 1500000; now += 100) {
        heater += 0.1 * (0.5994 * power - heater) / 17.5;
        sensor += 0.1 * (heater - sensor) / 140;
        loop();
    }
    printf("%f", sensor + 21);
}
"""


@pytest.mark.skipif(bool(missing("g++")), reason="install g++")
def test_the_sketch_holds_a_heater_at_its_set_point(repository, tmp_path):
    shutil.copy(repository / "examples/arduino/heater/heater.ino", tmp_path)
    options = "--block", "tuner", "--precision", "single", "--out", str(tmp_path)
    assert main(["export", "heater", *options]) == 0
    (tmp_path / "core.cpp").write_text(CORE)
    call("g++", *STRICT, "core.cpp", "-x", "c++", "tuner.c", "-o", "sketch", cwd=tmp_path)
    assert np.isclose(float(call(tmp_path / "sketch").stdout), 45, atol=0.7)
