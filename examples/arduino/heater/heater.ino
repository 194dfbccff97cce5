// A self-tuning heater. Put the two exported files beside this sketch:
//
//     rlsblocks export heater --block tuner --precision single --out examples/arduino/heater
//
// The tuner needs about 100 kB of RAM, which an ESP32, an RP2040 or a Teensy 4 has.
#include "tuner.h"

const int SENSOR_PIN = A0;  // a TMP36: 10 mV a degree, and 0.5 V at 0 degrees
const int HEATER_PIN = 3;
const unsigned long PERIOD_MS = 5000;  // as in the diagram
const float WANTED = 45.0f;

static tuner_t tuner;
static unsigned long last_tick;

void setup() {
  pinMode(HEATER_PIN, OUTPUT);
  tuner_init(&tuner);
  last_tick = millis();
}

void loop() {
  if (millis() - last_tick < PERIOD_MS) {
    return;
  }
  last_tick += PERIOD_MS;
  float celsius = analogRead(SENSOR_PIN) * (330.0f / 1024.0f) - 50.0f;
  float percent = tuner_update(&tuner, WANTED, celsius);
  // The tuner keeps u within its limits, but only you know what is safe.
  bool safe = tuner_status(&tuner) != TUNER_FAILING && celsius < 70.0f;
  analogWrite(HEATER_PIN, safe ? (int)(2.55f * percent + 0.5f) : 0);
}
