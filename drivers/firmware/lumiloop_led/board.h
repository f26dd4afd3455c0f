// The pins and timers. Pin 13 is never used: the bootloader blinks it.
#pragma once

#include <Arduino.h>
#include <avr/wdt.h>

#include "messages.h"

#if !defined(__AVR_ATmega328P__) || F_CPU != 16000000L
#error "This sketch needs an ATmega328P at 16 MHz: choose Arduino Uno or Arduino Nano under Tools > Board."
#endif

namespace board {

const uint8_t BUTTON_PIN = _BV(PD2);
const uint8_t GREEN_PIN = _BV(PD5);  // OC0B
const uint8_t RED_PIN = _BV(PD6);    // OC0A
const uint8_t SYNC_PIN = _BV(PD7);
const uint8_t OUTPUT_PINS = GREEN_PIN | RED_PIN | SYNC_PIN;
const uint8_t FAST_PWM = _BV(WGM01) | _BV(WGM00);

// Runs before the C runtime starts. After a watchdog reset the watchdog is still armed, at its shortest time-out.
__attribute__((naked, used, section(".init3"))) void earliest() {
  MCUSR = 0;
  wdt_disable();
  PORTD = BUTTON_PIN;  // outputs low, and the button's pull-up on
  DDRD = OUTPUT_PINS;
}

inline void dark() {
  TCCR0A = FAST_PWM;
  PORTD = BUTTON_PIN;
}

inline void light(uint8_t colours, uint8_t level) {
  if (level == 255) {
    PORTD |= SYNC_PIN | (colours & GREEN ? GREEN_PIN : 0) | (colours & RED ? RED_PIN : 0);
  } else {
    PORTD |= SYNC_PIN;
    OCR0A = OCR0B = level;
    TCCR0A = FAST_PWM | (colours & GREEN ? _BV(COM0B1) : 0) | (colours & RED ? _BV(COM0A1) : 0);
    TCNT0 = 255;  // a PWM cycle begins with the pulse
  }
}

// The button is normally closed, so that a broken wire stops the light too.
inline bool buttonOpen() { return PIND & BUTTON_PIN; }

inline void begin() {
  // Timer 0 gives 7.8 kHz PWM. That takes it from millis() and delay(), which must not be used.
  TIMSK0 = 0;
  dark();
  TCCR0B = _BV(CS01);

  // Timer 1 interrupts at each tick.
  TCCR1B = 0;
  TCCR1A = 0;
  TCCR1B = _BV(WGM12);
  OCR1A = TICK_US * 2 - 1;
  TCNT1 = 0;
  TCCR1B = _BV(WGM12) | _BV(CS11);
  TIMSK1 = _BV(OCIE1A);

  wdt_enable(WDTO_30MS);
}

}  // namespace board
