// Lumiloop's LED stimulator, for an Arduino Uno or Nano (ATmega328P at 16 MHz).
//
//   D2 stop button, normally closed, to GND    D5 green    D6 red    D7 sync
//
// Flicker can provoke seizures, and this is not a medical device. See docs/hardware.md for the wiring and
// docs/serial-protocol.md for the messages.
//
// The timer interrupt in pulses.h makes the light and every decision to end it. This loop only carries messages.

#include <avr/sleep.h>

#include "board.h"
#include "frames.h"
#include "messages.h"
#include "pulses.h"

FrameReader reader;
uint8_t accepted;        // the serial number of the last start or stop that was taken
uint8_t announcedEpoch;  // the epoch that the host was last told of
uint32_t timeAtLastKick;

void sendOnsets() {
  Onset onset;
  while (pulses::takeOnset(onset)) sendFrame(ONSET, onset);
}

void sendState(uint32_t echo, uint8_t flags) {
  State state;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    if (pulses::buttonHold) flags |= BUTTON_OPEN;
    state = {echo, pulses::now, pulses::epoch, pulses::cause, accepted, flags};
  }
  sendOnsets();  // so that the host hears of a pulse before it hears of the fault that ended it
  sendFrame(STATE, state);
  announcedEpoch = state.epoch;
}

void onHello(const Hello &hello) {
  pulses::greet(hello.protocol == PROTOCOL);
  sendFrame(IDENTITY, THIS_FIRMWARE);
}

void onHeartbeat(const Heartbeat &heartbeat) {
  pulses::renewLease(heartbeat.sent);
  sendState(heartbeat.sent, REPLY);
}

void onStart(const Start &start) {
  const bool allowed = withinLimits(start);
  const int8_t step = start.serial - accepted;
  // Atomic, so that no fault can come between the check of the epoch and the queue.
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    if (!pulses::isCurrent(start.epoch) || step <= 0) return;  // sent before the last fault, or a repeat
    if (step > 1) {
      pulses::trip(LOST_COMMAND);
    } else if (!allowed) {
      pulses::trip(OUT_OF_LIMITS);
    } else if (pulses::schedule(start)) {
      accepted = start.serial;
    }
  }
}

void onStop(const Stop &stop) {
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    pulses::cancel();
    if (pulses::isCurrent(stop.epoch) && stop.serial == uint8_t(accepted + 1)) accepted = stop.serial;
  }
}

void dispatch() {
  if (const Start *start = reader.as<Start>(START)) onStart(*start);
  if (const Stop *stop = reader.as<Stop>(STOP)) onStop(*stop);
  if (const Heartbeat *heartbeat = reader.as<Heartbeat>(HEARTBEAT)) onHeartbeat(*heartbeat);
  if (const Hello *hello = reader.as<Hello>(HELLO)) onHello(*hello);
}

void setup() {
  board::begin();
  Serial.begin(BAUD);
  set_sleep_mode(SLEEP_MODE_IDLE);
  sendState(0, 0);
}

void loop() {
  // The watchdog resets the board unless both this loop and the timer interrupt run.
  const uint32_t time = pulses::time();
  if (time != timeAtLastKick) {
    timeAtLastKick = time;
    wdt_reset();
  }

  sendOnsets();
  if (pulses::epoch != announcedEpoch) sendState(0, 0);

  const int received = Serial.read();
  if (received < 0) {
    sleep_mode();
  } else if (reader.feed(received)) {
    dispatch();
  }
}
