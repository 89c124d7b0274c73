// The last pulse that was sent, kept in EEPROM: the servo most likely stands there after a restart.
// A cell wears out after 100,000 writes, so the entries go round a ring of a thousand. Each is one
// byte, and the newest is followed by the first blank.
#pragma once

#include <avr/eeprom.h>
#include <stdlib.h>

#include "servo_limits.h"

class LastPulse {
 public:
  void load() {
    while (blank < CELLS && eeprom_read_byte(cell(blank)) != BLANK) blank++;
    const uint8_t entry = blank < CELLS ? eeprom_read_byte(cell(blank + CELLS - 1)) : BLANK;
    kept = entry == BLANK ? 0 : LEAST_US + entry * STEP_US;
  }

  // 0 on a Nano that has never sent a pulse.
  uint16_t us() const { return kept; }

  // By more than the rounding of an entry.
  bool differsFrom(uint16_t us) const { return kept && abs((int16_t)(us - kept)) >= STEP_US; }

  // Blocks for 4 ms if the pulse has changed by a step.
  void keep(uint16_t us) {
    if (!us || (kept && !differsFrom(us))) return;
    const uint8_t entry = (us - LEAST_US + STEP_US / 2) / STEP_US;
    eeprom_update_byte(cell(blank + 1), BLANK);
    eeprom_update_byte(cell(blank), entry);
    blank = (blank + 1) % CELLS;
    kept = LEAST_US + entry * STEP_US;
  }

 private:
  static const uint16_t FIRST_CELL = COPIES * sizeof(StoredLimits), CELLS = 1000;
  static const int16_t LEAST_US = 500, STEP_US = 8;
  static const uint8_t BLANK = 0xFF;

  static uint8_t *cell(uint16_t index) { return (uint8_t *)(FIRST_CELL + index % CELLS); }

  uint16_t blank = 0, kept = 0;
};
