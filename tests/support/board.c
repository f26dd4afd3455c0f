// An ATmega328P in simavr, as a library for board.py. Time is counted in clock cycles since power-on.
#include <avr_extint.h>
#include <avr_ioport.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <stdlib.h>
#include <string.h>

enum { BUTTON = 2, SPARE_FLASH = 0x7000, PINS = 14, BYTE_CYCLES = 1389 };

typedef struct {
    uint64_t cycle;
    uint32_t pin, level;
} edge_t;

typedef struct board board_t;

typedef struct {
    board_t *board;
    uint32_t pin, level;
} probe_t;

struct board {
    avr_io_t io;  // first, so that simavr's reset hook can find the rest
    avr_t *avr;
    uint64_t resets, edge_count, output_count, input_count, input_taken, next_byte, booting_until;
    edge_t *edges;
    uint8_t *output, *input;
    probe_t probes[PINS];
};

// Room for one more, doubling at each power of two.
static void *grow(void *items, uint64_t count, size_t size) {
    return count & (count - 1) ? items : realloc(items, (count ? 2 * count : 1) * size);
}

static void record(probe_t *probe, uint32_t level) {
    board_t *board = probe->board;
    if (level == probe->level) return;
    probe->level = level;
    board->edges = grow(board->edges, board->edge_count, sizeof(edge_t));
    board->edges[board->edge_count++] = (edge_t){board->avr->cycle, probe->pin, level};
}

static void on_pin(avr_irq_t *irq, uint32_t value, void *probe) { record(probe, value & 1); }

static void on_output(avr_irq_t *irq, uint32_t value, void *param) {
    board_t *board = param;
    board->output = grow(board->output, board->output_count, 1);
    board->output[board->output_count++] = value;
}

// In reset every pin floats, and the pull-down resistors take it low.
static void on_reset(avr_io_t *io) {
    board_t *board = (board_t *)io;
    board->resets++;
    for (int pin = 0; pin < PINS; pin++) record(&board->probes[pin], 0);
}

static avr_irq_t *pin_irq(board_t *board, int pin) {
    return avr_io_getirq(board->avr, AVR_IOCTL_IOPORT_GETIRQ(pin < 8 ? 'D' : 'B'), pin % 8);
}

static void never_sleep(avr_t *avr, avr_cycle_count_t cycles) {}
static void never_log(avr_t *avr, const int level, const char *format, va_list arguments) {}
static avr_cycle_count_t wake(avr_t *avr, avr_cycle_count_t when, void *param) { return 0; }

void board_button(board_t *board, int open) {
    // The button is on INT0, which the firmware does not use, but which simavr would poll at every cycle while low.
    avr_extint_set_strict_lvl_trig(board->avr, 0, 0);
    avr_ioport_external_t pull = {.name = 'D', .mask = 1 << BUTTON, .value = open << BUTTON};
    avr_ioctl(board->avr, AVR_IOCTL_IOPORT_SET_EXTERNAL('D'), &pull);
    avr_raise_irq(pin_irq(board, BUTTON), open);
}

board_t *board_new(const uint8_t *program, uint32_t size) {
    board_t *board = calloc(1, sizeof *board);
    avr_global_logger_set(never_log);
    avr_t *avr = board->avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr->frequency = 16000000;
    avr->sleep = never_sleep;
    avr_loadcode(avr, (uint8_t *)program, size, 0);

    uint32_t flags = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_output, board);
    for (int pin = BUTTON + 1; pin < PINS; pin++) {
        board->probes[pin] = (probe_t){board, pin, 0};
        avr_irq_register_notify(pin_irq(board, pin), on_pin, &board->probes[pin]);
    }
    board->io = (avr_io_t){.kind = "probe", .reset = on_reset};
    avr_register_io(avr, &board->io);
    board_button(board, 0);
    return board;
}

void board_free(board_t *board) {
    avr_terminate(board->avr);
    free(board->edges);
    free(board->output);
    free(board->input);
    free(board);
}

// The reset line, and then a bootloader that swallows whatever arrives for `cycles`.
void board_reset(board_t *board, uint64_t cycles) {
    avr_reset(board->avr);
    board->booting_until = board->avr->cycle + cycles;
}

// Trap the main program in a loop of `words`, as a bug would.
void board_hang(board_t *board, const uint16_t *words, uint32_t count) {
    avr_t *avr = board->avr;
    while (avr->state != cpu_Sleeping) avr_run(avr);
    memcpy(avr->flash + SPARE_FLASH, words, 2 * count);
    avr->pc = SPARE_FLASH;
    avr->state = cpu_Running;
}

void board_send(board_t *board, const uint8_t *bytes, uint32_t count) {
    if (board->input_taken == board->input_count && board->next_byte < board->avr->cycle)
        board->next_byte = board->avr->cycle;
    for (uint32_t i = 0; i < count; i++) {
        board->input = grow(board->input, board->input_count, 1);
        board->input[board->input_count++] = bytes[i];
    }
}

static avr_uart_t *uart(board_t *board) {
    avr_io_t *io = board->avr->io_port;
    while (strcmp(io->kind, "uart")) io = io->next;
    return (avr_uart_t *)io;
}

// False if the processor crashed.
int board_run(board_t *board, uint64_t until) {
    avr_t *avr = board->avr;
    avr_uart_t *port = uart(board);
    while (avr->cycle < until) {
        const int booting = avr->cycle < board->booting_until;
        uint64_t stop = booting && board->booting_until < until ? board->booting_until : until;
        if (board->input_taken < board->input_count) {
            if (avr->cycle >= board->next_byte) {
                const uint8_t byte = board->input[board->input_taken++];
                if (!booting) avr_raise_irq(port->io.irq + UART_IRQ_INPUT, byte);
                board->next_byte += BYTE_CYCLES;
                continue;
            }
            if (board->next_byte < stop) stop = board->next_byte;
        }
        if (booting) {
            avr->cycle = stop;
            continue;
        }
        // simavr counts a parity bit that is not there.
        port->cycles_per_byte = BYTE_CYCLES - 29;
        avr_cycle_timer_register(avr, stop - avr->cycle, wake, board);
        while (avr->cycle < stop) {
            const int state = avr_run(avr);
            if (state == cpu_Done || state == cpu_Crashed) return 0;
        }
    }
    return 1;
}

uint64_t board_cycle(board_t *board) { return board->avr->cycle; }
uint64_t board_resets(board_t *board) { return board->resets; }
uint64_t board_edge_count(board_t *board) { return board->edge_count; }
edge_t *board_edges(board_t *board) { return board->edges; }
uint64_t board_output_count(board_t *board) { return board->output_count; }
uint8_t *board_output(board_t *board) { return board->output; }
