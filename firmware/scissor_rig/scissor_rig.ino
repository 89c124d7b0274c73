// The controller of a scissor linkage, for an Arduino Nano (ATmega328P). It needs no library.
//
//   D9  the servo's signal. The servo has its own supply, whose ground joins the Nano's.
//   A0  the wiper of a 10 kOhm potentiometer between 5V and GND.
//   D2  a push button to GND.
//
// This file and pulse.h touch the pins; the rest is logic. Each file needs only earlier ones:
// wire.h, servo_limits.h, last_pulse.h, ramp.h, held_pulse.h, knob.h, button.h, controller.h,
// commands.h.

#include <avr/sleep.h>

#include "commands.h"
#include "pulse.h"

const uint8_t KNOB_PIN = A0;
const uint8_t BUTTON_PIN = 2;
const uint32_t BAUD = 38400;

Controller controller;
Commands commands(controller);
LineReader reader;

void setup() {
  // The pull-up holds the input steady when no knob is wired, so that noise cannot turn it.
  pinMode(KNOB_PIN, INPUT_PULLUP);
  pinMode(BUTTON_PIN, INPUT_PULLUP);
  Serial.begin(BAUD);
  delay(5);  // for the inputs to settle
  controller.begin(loadLimits(), analogRead(KNOB_PIN));
  TIMSK0 = 0;  // time is counted in pulses from here on; millis() would only disturb the sleep
  beginPulses();
}

void loop() {
  // One byte a turn, so that no flood of bytes can keep the button waiting.
  if (Serial.available() && reader.take(Serial.read())) {
    if (const char *reply = commands.answer(reader.sequence(), reader.text())) {
      char line[LINE_SIZE];
      Serial.write(formatReply(line, reader.sequence(), reply));
    }
  }
  if (takeTick()) {
    controller.tick(analogRead(KNOB_PIN), digitalRead(BUTTON_PIN) == LOW);
    setPulse(controller.pulseUs());
  }
  sleepIfIdle();
}

void sleepIfIdle() {
  cli();
  if (!Serial.available() && !tickIsDue) {
    sleep_enable();
    sei();  // takes effect after the next instruction, so no wake-up is missed
    sleep_cpu();
    sleep_disable();
  }
  sei();
}
