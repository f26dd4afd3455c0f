// Protocol 1, as docs/serial-protocol.md promises it. The AVR is little-endian and pads nothing, like the wire.
#pragma once

#include <stdint.h>

const uint32_t BAUD = 115200;
const uint8_t PROTOCOL = 1;
const uint16_t TICK_US = 100;

enum Type : uint8_t {
  HELLO = 0x01,
  HEARTBEAT = 0x02,
  START = 0x03,
  STOP = 0x04,
  IDENTITY = 0x81,
  STATE = 0x82,
  ONSET = 0x83,
};

enum Cause : uint8_t {
  BOOTED,
  GREETED,
  STOP_BUTTON,
  NO_HEARTBEAT,
  OUT_OF_LIMITS,
  TOO_LATE,
  TOO_EARLY,
  QUEUE_FULL,
  LOST_COMMAND,
  TOO_MUCH_LIGHT,
};

enum Colours : uint8_t { GREEN = 1, RED = 2 };
enum Flags : uint8_t { REPLY = 1, BUTTON_OPEN = 2 };

struct Hello {
  uint8_t protocol;
};

struct Heartbeat {
  uint32_t sent;
};

struct Start {
  uint8_t epoch, serial;
  uint32_t at, periodUs;
  uint16_t widthTicks, count;
  uint8_t level, colours;
};

struct Stop {
  uint8_t epoch, serial;
};

struct Identity {
  char magic[4];
  uint8_t protocol, major, minor, patch;
};

struct State {
  uint32_t echo, time;
  uint8_t epoch, cause, accepted, flags;
};

struct Onset {
  uint8_t serial;
  uint16_t index;
  uint32_t time;
};

const Identity THIS_FIRMWARE = {{'L', 'U', 'M', 'I'}, PROTOCOL, 1, 0, 0};
