// The pulse that a restart cut off. On macOS every opening of the port restarts the Nano, and a host
// that learns of this pulse can send it again before anybody has had time to move the chain.
// It is kept in RAM, which a restart leaves alone and a power cut wipes.
#pragma once

#include "ramp.h"
#include "wire.h"

struct StoredPulse {
  uint16_t us, crc;
};

// Not cleared at start-up. The checksum tells a pulse from what a power cut or a bootloader left.
static StoredPulse pulseInRam __attribute__((section(".noinit")));

class HeldPulse {
 public:
  void load() {
    const bool isWhole = pulseInRam.crc == checksum(&pulseInRam.us, sizeof pulseInRam.us);
    cutOffUs = isWhole ? pulseInRam.us : 0;
  }

  // 0 if there was none, or if it was too long ago.
  uint16_t us() const { return cutOffUs; }

  void forget() { cutOffUs = 0; }

  // Call at every tick, with the pulse being sent.
  void keep(uint16_t us) {
    if (us || ++ticks >= FRESH_TICKS) forget();
    pulseInRam.us = us ? us : cutOffUs;
    pulseInRam.crc = checksum(&pulseInRam.us, sizeof pulseInRam.us);
  }

 private:
  static const uint8_t FRESH_TICKS = 3 * TICKS_PER_S;

  uint16_t cutOffUs = 0;
  uint8_t ticks = 0;
};
