// A frame is OPEN, then the escaped type, payload and CRC, then CLOSE.
#pragma once

#include <Arduino.h>
#include <util/crc16.h>

#include "messages.h"

// Two different delimiters, so that the next frame can never complete one that was cut.
const uint8_t OPEN = 0xFA, CLOSE = 0xFB, ESCAPE = 0xFC, ESCAPE_FLIP = 0x20;
const uint16_t CRC_SEED = 0xFFFF;

class FrameReader {
 public:
  // True when `value` ends a frame whose CRC is right.
  bool feed(uint8_t value) {
    if (value == OPEN) {
      inside = true;
      escaped = false;
      length = 0;
      crc = CRC_SEED;
    } else if (value == CLOSE) {
      const bool whole = inside && !escaped && crc == 0;
      inside = false;
      return whole;
    } else if (value == ESCAPE && !escaped) {
      escaped = true;
    } else if (inside) {
      keep(value);
    }
    return false;
  }

  // The payload of the frame that has just ended, if it has this type and exactly this size.
  template <typename Payload>
  const Payload *as(Type type) const {
    return length == OVERHEAD + sizeof(Payload) && body[0] == type ? reinterpret_cast<const Payload *>(body + 1)
                                                                   : nullptr;
  }

 private:
  void keep(uint8_t value) {
    if (escaped) value ^= ESCAPE_FLIP;
    if (length == sizeof body || (escaped && (value < OPEN || value > ESCAPE))) {
      inside = false;
      return;
    }
    escaped = false;
    body[length++] = value;
    crc = _crc_xmodem_update(crc, value);
  }

  static const uint8_t OVERHEAD = 3;
  uint8_t body[OVERHEAD + sizeof(Start)];
  uint8_t length = 0;
  uint16_t crc = 0;
  bool inside = false, escaped = false;
};

inline void sendEscaped(uint8_t value) {
  if (value >= OPEN && value <= ESCAPE) {
    Serial.write(ESCAPE);
    value ^= ESCAPE_FLIP;
  }
  Serial.write(value);
}

template <typename Payload>
void sendFrame(Type type, const Payload &payload) {
  const uint8_t *bytes = reinterpret_cast<const uint8_t *>(&payload);
  uint16_t crc = _crc_xmodem_update(CRC_SEED, type);
  Serial.write(OPEN);
  sendEscaped(type);
  for (uint8_t i = 0; i < sizeof payload; i++) {
    crc = _crc_xmodem_update(crc, bytes[i]);
    sendEscaped(bytes[i]);
  }
  sendEscaped(crc >> 8);
  sendEscaped(crc);
  Serial.write(CLOSE);
}
