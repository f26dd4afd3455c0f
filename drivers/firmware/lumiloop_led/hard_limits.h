// What no host can exceed. Each is a little wider than the driver's, which scales times by the clock's drift.
#pragma once

#include "messages.h"

const uint32_t MIN_PERIOD_US = 16000;  // between any two onsets, also of different flashes
const uint32_t MIN_DARK_US = 500;
const uint32_t MIN_WIDTH_US = 1000;
const uint32_t MAX_WIDTH_US = 2040000;
const uint32_t MAX_TRAIN_US = 122400000;
const uint32_t MAX_SURPLUS_US = 125000000;  // time lit, less the time dark since

// With the watchdog's 32 ms on top, still under 250 ms.
const int32_t LEASE_US = 200000;
const int32_t MAX_LATE_US = 50000;
const int32_t MAX_AHEAD_US = 2000000;
const int32_t MAX_HEARTBEAT_AHEAD_US = 50000;
const uint32_t BUTTON_SETTLE_US = 50000;
const uint8_t MAX_QUEUED = 8;

inline bool withinLimits(const Start &start) {
  const uint32_t width = uint32_t(start.widthTicks) * TICK_US;
  if (start.count == 0 || start.colours > (GREEN | RED) || width < MIN_WIDTH_US || width > MAX_WIDTH_US) return false;
  if (start.count == 1) return true;
  // A division, since the product could overflow.
  return start.periodUs >= MIN_PERIOD_US && start.periodUs >= width + MIN_DARK_US &&
         start.periodUs <= (MAX_TRAIN_US - width) / (start.count - 1);
}
