// The light, run from the timer interrupt alone, so that a hung main loop cannot keep it on.
//
// Intervals are counters that run down to zero, so none can wrap. Times are only ever compared by signed difference.
#pragma once

#include <util/atomic.h>

#include "board.h"
#include "hard_limits.h"

namespace pulses {

// The clock starts 4 s before it wraps, so that every session meets the wrap, rather than only those over 71 minutes.
volatile uint32_t now = -4000000L;
volatile uint8_t epoch = 0;  // 0 until a host has said hello; each fault moves it on
volatile uint8_t cause = BOOTED;

// Outside the interrupt, all of these are touched only in atomic blocks, which are also memory barriers.
uint16_t buttonHold;  // ticks until the button counts as closed again
uint16_t lease;       // ticks for which the last heartbeat still allows light
uint16_t lit;         // ticks until this pulse ends
uint8_t rest;         // ticks until the next may begin
uint32_t surplus;     // ticks lit, less the ticks dark since

Start queue[MAX_QUEUED];
uint8_t first, queued;
uint16_t pulsesGiven;  // of the first in the queue

const uint8_t MAX_ONSETS = 4;
Onset onsets[MAX_ONSETS];
volatile uint8_t onsetsIn, onsetsOut;

// From here to `tick`: call with interrupts off.

inline void endPulse() {
  board::dark();
  lit = 0;
  if (rest < MIN_DARK_US / TICK_US) rest = MIN_DARK_US / TICK_US;
}

inline void cancel() {
  endPulse();
  queued = 0;
  pulsesGiven = 0;
}

// Go dark, and void every start that the host sent before it knew.
inline void trip(Cause why) {
  cancel();
  if (epoch == 0) return;
  cause = why;
  epoch = epoch == 255 ? 1 : epoch + 1;
}

inline bool isCurrent(uint8_t given) { return given != 0 && given == epoch; }

inline bool schedule(const Start &start) {
  if (buttonHold) {
    trip(STOP_BUTTON);
  } else if (int32_t(start.at - now) < -MAX_LATE_US) {
    trip(TOO_LATE);
  } else if (int32_t(start.at - now) > MAX_AHEAD_US) {
    trip(TOO_EARLY);
  } else if (!lease) {
    trip(NO_HEARTBEAT);
  } else if (queued == MAX_QUEUED) {
    trip(QUEUE_FULL);
  } else {
    queue[(first + queued++) % MAX_QUEUED] = start;
    return true;
  }
  return false;
}

inline void beginPulseIfDue() {
  Start &flash = queue[first];
  const uint32_t time = now;
  const int32_t late = time - flash.at;
  if (late > MAX_LATE_US) return trip(TOO_LATE);
  if (late < -int32_t(TICK_US / 2) || rest) return;

  board::light(flash.colours, flash.level);
  lit = flash.widthTicks;
  rest = MIN_PERIOD_US / TICK_US;
  if (uint8_t(onsetsIn - onsetsOut) < MAX_ONSETS) onsets[onsetsIn++ % MAX_ONSETS] = {flash.serial, pulsesGiven, time};

  if (late > int32_t(TICK_US)) flash.at = time;  // a late train keeps its frequency, and does not catch up
  flash.at += flash.periodUs;
  if (++pulsesGiven >= flash.count) {
    pulsesGiven = 0;
    first = (first + 1) % MAX_QUEUED;
    queued--;
  }
}

inline void tick() {
  now += TICK_US;
  if (rest) rest--;

  if (board::buttonOpen()) {
    if (!buttonHold) trip(STOP_BUTTON);
    buttonHold = BUTTON_SETTLE_US / TICK_US;
  } else if (buttonHold) {
    buttonHold--;
  }

  if (lease) lease--;
  if (!lease && (lit || queued)) trip(NO_HEARTBEAT);

  if (lit) {
    if (--lit == 0) endPulse();
    if (++surplus > MAX_SURPLUS_US / TICK_US) trip(TOO_MUCH_LIGHT);
  } else {
    board::dark();
    if (surplus) surplus--;
    if (queued) beginPulseIfDue();
  }
}

// From here on: for the main loop.

inline uint32_t time() {
  uint32_t copy;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { copy = now; }
  return copy;
}

inline void greet(bool sameProtocol) {
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    lease = 0;
    if (!sameProtocol) {
      epoch = 0;
    } else if (epoch == 0) {
      epoch = 255;
    }
    trip(GREETED);
  }
}

// The lease runs from when the heartbeat was sent, so that those which sat in a buffer cannot prolong the light.
inline void renewLease(uint32_t sent) {
  const int32_t age = time() - sent;
  if (age < -MAX_HEARTBEAT_AHEAD_US || age >= LEASE_US) return;
  const uint16_t ticks = (LEASE_US - (age > 0 ? age : 0)) / TICK_US;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    if (ticks > lease) lease = ticks;
  }
}

inline bool takeOnset(Onset &onset) {
  if (onsetsIn == onsetsOut) return false;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { onset = onsets[onsetsOut++ % MAX_ONSETS]; }
  return true;
}

}  // namespace pulses

ISR(TIMER1_COMPA_vect) { pulses::tick(); }
