// The potentiometer. Its travel spans the limits. It takes hold of the servo only once it has
// been turned, and turned to where the servo stands: so handing over to it moves nothing.
#pragma once

#include <stdlib.h>

#include "servo_limits.h"

class Knob {
 public:
  void begin(int16_t counts) { reading = anchor = counts; }

  void read(int16_t counts) {
    if (abs(counts - reading) > NOISE) reading = counts;
  }

  int16_t pulseUs(const Limits &limits) const {
    return limits.minUs + (int32_t)(limits.maxUs - limits.minUs) * reading / FULL;
  }

  void letGo(const Limits &limits, int16_t servoUs) {
    const int16_t gapUs = pulseUs(limits) - servoUs;
    side = abs(gapUs) <= NEAR_US ? 0 : gapUs > 0 ? 1 : -1;
    anchor = reading;
    holding = false;
  }

  bool takesHold(const Limits &limits, int16_t servoUs) {
    const bool turned = abs(reading - anchor) > TURNED;
    if (turned && (pulseUs(limits) - servoUs) * side <= NEAR_US) holding = true;
    return holding;
  }

 private:
  static const int16_t FULL = 1023, NOISE = 2, TURNED = 16;  // counts of the ADC
  static const int16_t NEAR_US = 20;

  int16_t reading = 0, anchor = 0;
  int8_t side = 0;  // of the servo on which the knob was when it let go; 0 if that is no matter
  bool holding = false;
};
