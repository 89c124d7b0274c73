// Obeys each numbered command once, and answers it as often as it is asked.
// No command waits for a move, so there is no queue for a stop to wait in.
#pragma once

#include "controller.h"

const char GREETING[] = "OK rig 1";  // the number is the firmware's version

class Commands {
 public:
  explicit Commands(Controller &controller) : controller(controller) {}

  // The reply, or null for a command that a later one has overtaken.
  const char *answer(uint16_t sequence, const char *text) {
    if (!strcmp(text, "HELLO")) {
      controller.halt = HALT_NONE;
      if (controller.hasLeaseRunOut()) controller.forgetLease();
      reply = GREETING;
    } else if (!reply) {
      // Not greeted since the last restart: this is how the host learns of one.
      return strcmp(text, "STOP") ? "ERR RESET" : obey(text);
    } else if ((int16_t)(sequence - lastSequence) < 0) {
      return nullptr;
    } else if (sequence != lastSequence) {
      reply = obey(text);
    }
    lastSequence = sequence;
    controller.hearHost();
    return reply;
  }

 private:
  // Whether the text is this verb and so many numbers.
  static bool matches(const char *text, const char *verb, uint16_t *numbers = 0, int count = 0) {
    if (strncmp(text, verb, strlen(verb))) return false;
    text += strlen(verb);
    for (int i = 0; i < count; i++) {
      if (*text++ != ' ' || !readNumber(text, numbers[i])) return false;
    }
    return !*text;
  }

  const char *obey(const char *text) {
    uint16_t n[4];
    if (matches(text, "STATUS")) return status();
    if (matches(text, "MOVE", n, 2)) return move(n[0], n[1]);
    if (matches(text, "STANDING")) return number(controller.standingUs());
    if (matches(text, "HELD")) return number(controller.heldBeforeRestartUs());
    if (matches(text, "LIMITS")) return limits();
    if (matches(text, "LIMITS", n, 4)) return setLimits({n[0], n[1], n[2], n[3]});
    if (matches(text, "SAVE")) {
      if (controller.isMoving()) return "ERR BUSY";
      saveLimits(controller.limits());
    } else if (matches(text, "STOP")) {
      controller.freeze(MODE_HOST);
    } else if (matches(text, "KNOB")) {
      controller.freeze(MODE_KNOB);
      controller.forgetLease();
    } else if (matches(text, "LEASE", n, 1)) {
      controller.lease(n[0]);
    } else if (matches(text, "RELEASE")) {
      controller.release();
    } else {
      return "ERR SYNTAX";
    }
    return "OK";
  }

  const char *status() {
    static const char *const MODES[] = {"HOST", "KNOB", "SWEEP"};
    static const char *const HALTS[] = {"NONE", "BUTTON", "SILENCE"};
    snprintf(buffer, sizeof buffer, "OK %u %s %s %s", controller.pulseUs(),
             controller.isMoving() ? "MOVING" : "STILL", MODES[controller.mode()],
             HALTS[controller.halt]);
    if (controller.halt == HALT_SILENCE) controller.halt = HALT_NONE;
    return buffer;
  }

  const char *number(uint16_t value) {
    snprintf(buffer, sizeof buffer, "OK %u", value);
    return buffer;
  }

  const char *move(uint16_t us, uint16_t speedUsS) {
    if (controller.halt == HALT_BUTTON) return "ERR BUTTON";
    if (controller.hasLeaseRunOut()) return "ERR LEASE";  // the host would not know that it jumps
    if (!controller.limits().contain(us) || !speedUsS) return "ERR RANGE";
    controller.move(us, speedUsS);
    return "OK";
  }

  const char *limits() {
    const Limits &now = controller.limits();
    snprintf(buffer, sizeof buffer, "OK %u %u %u %u", now.minUs, now.maxUs, now.speedUsS,
             now.accelUsS2);
    return buffer;
  }

  const char *setLimits(const Limits &wanted) {
    if (!wanted.areAllowed()) return "ERR RANGE";
    if (controller.isMoving()) return "ERR BUSY";
    if (controller.pulseUs() && !wanted.contain(controller.pulseUs())) return "ERR OUTSIDE";
    controller.setLimits(wanted);
    return "OK";
  }

  Controller &controller;
  const char *reply = nullptr;  // to the last command; null until greeted
  uint16_t lastSequence = 0;
  char buffer[32];
};
