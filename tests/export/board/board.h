/* What a test program needs of Arm's MPS2 board, as qemu has it. */
#include <stdint.h>

#define TIMER (*(volatile uint32_t *)0xE000E018) /* counts down at 25 MHz */

extern uint32_t ticks_taken;

#define MEASURE(work)                              \
    do {                                           \
        paint_stack();                             \
        uint32_t before = TIMER;                   \
        work;                                      \
        ticks_taken = (before - TIMER) & 0xFFFFFF; \
        read_stack();                              \
    } while (0)

void paint_stack(void);
void read_stack(void);
/* One line: the instructions and the stack of the last MEASURE, then these values. */
void report(const float *values, int count);
