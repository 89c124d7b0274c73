// The three modes, and who may move the servo in each.
#pragma once

#include "button.h"
#include "held_pulse.h"
#include "knob.h"
#include "last_pulse.h"
#include "ramp.h"

enum Mode { MODE_HOST, MODE_KNOB, MODE_SWEEP };
enum Halt { HALT_NONE, HALT_BUTTON, HALT_SILENCE };

class Controller {
 public:
  Halt halt = HALT_NONE;  // what the host has yet to hear of

  void begin(const Limits &saved, int16_t knobCounts) {
    bounds = saved;
    lastPulse.load();
    heldPulse.load();
    knob.begin(knobCounts);
    freeze(MODE_KNOB);
  }

  const Limits &limits() const { return bounds; }
  Mode mode() const { return current; }
  uint16_t pulseUs() const { return ramp.pulseUs(); }
  bool isMoving() const { return ramp.isMoving(); }
  uint16_t heldBeforeRestartUs() const { return heldPulse.us(); }

  // Where the servo stands: without pulses, where it last stood, or else in mid-travel.
  uint16_t standingUs() const {
    if (pulseUs()) return pulseUs();
    const uint16_t us = lastPulse.us() ? lastPulse.us() : CENTRE_US;
    return us < bounds.minUs ? bounds.minUs : us > bounds.maxUs ? bounds.maxUs : us;
  }

  bool hasLeaseRunOut() const { return leaseRanOut; }

  // The pulses end after this time, unless the host has seen by then that no jam stalls the servo.
  // 0 lets them go on for ever.
  void lease(uint16_t ms) { leaseTicks = (ms + MS_PER_TICK - 1L) / MS_PER_TICK; }

  void forgetLease() {
    leaseTicks = 0;
    leaseRanOut = false;
  }

  void hearHost() { silentTicks = 0; }

  void setLimits(const Limits &limits) {
    bounds = limits;
    freeze(current);  // the knob's scale has changed
  }

  void move(uint16_t us, uint16_t speedUsS) {
    current = MODE_HOST;
    halt = HALT_NONE;
    ramp.aim(us, speedUsS < bounds.speedUsS ? speedUsS : bounds.speedUsS);
  }

  void freeze(Mode next) {
    current = next;
    ramp.freeze();
    knob.letGo(bounds, standingUs());
  }

  void release() {
    freeze(MODE_HOST);
    ramp.release();
    heldPulse.forget();
    forgetLease();
  }

  void tick(int16_t knobCounts, bool buttonDown) {
    knob.read(knobCounts);
    obey(button.read(buttonDown));
    if (current == MODE_HOST) {
      watchHost();
    } else if (current == MODE_KNOB) {
      if (knob.takesHold(bounds, standingUs())) rampTo(knob.pulseUs(bounds), bounds.speedUsS);
    } else if (!isMoving()) {
      turnSweep();
    }
    ramp.tick(bounds.accelUsS2);
    lastPulse.keep(pulseUs());
    heldPulse.keep(pulseUs());
  }

 private:
  static const uint8_t SILENCE_TICKS = 38;  // 0.76 s
  static const uint8_t MS_PER_TICK = 1000 / TICKS_PER_S;
  static const uint8_t SWEEP_SLOWDOWN = 4;
  static const uint16_t CENTRE_US = 1500;

  // A press that stopped something never starts a sweep, however long a startled hand holds it.
  void obey(Button::Event event) {
    if (event == Button::PRESSED) {
      mayStart = current == MODE_KNOB && !isMoving();
      halt = HALT_BUTTON;
      freeze(current == MODE_HOST ? MODE_HOST : MODE_KNOB);
    } else if (event == Button::HELD && mayStart && current == MODE_KNOB) {
      current = MODE_SWEEP;
    }
  }

  void watchHost() {
    if (leaseTicks && !--leaseTicks) {
      release();
      leaseRanOut = true;
    }
    if (isMoving() && ++silentTicks >= SILENCE_TICKS) {
      halt = HALT_SILENCE;
      freeze(MODE_HOST);
    }
  }

  void turnSweep() {
    const uint16_t endUs = pulseUs() == bounds.maxUs ? bounds.minUs : bounds.maxUs;
    rampTo(endUs, bounds.speedUsS / SWEEP_SLOWDOWN);
  }

  // Unlike a host's move, this never begins with a jump: not even into the limits, outside of
  // which a calibration that was broken off may have left the servo.
  void rampTo(uint16_t us, uint16_t speedUsS) {
    if (!pulseUs()) {
      ramp.aim(lastPulse.differsFrom(standingUs()) ? lastPulse.us() : standingUs(), speedUsS);
    }
    ramp.aim(us, speedUsS);
  }

  Limits bounds;
  Mode current = MODE_KNOB;
  Ramp ramp;
  LastPulse lastPulse;
  HeldPulse heldPulse;
  Knob knob;
  Button button;
  uint8_t silentTicks = 0;
  uint16_t leaseTicks = 0;
  bool leaseRanOut = false;
  bool mayStart = false;
};
