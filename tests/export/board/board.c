#include "board.h"

#define PAINT 0xDEADBEEFu
#define PAINTED_WORDS 1024
#define TICKS_AN_INSTRUCTION 1.6f

extern uint32_t stack_top;
uint32_t ticks_taken;
static uint32_t stack_used;
int main(void);

static void ask_host(uint32_t service, const void *argument)
{
    register uint32_t r0 __asm__("r0") = service;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
}

static inline volatile uint32_t *stack_now(void)
{
    volatile uint32_t *pointer;
    __asm__ volatile("mov %0, sp" : "=r"(pointer));
    return pointer;
}

void paint_stack(void)
{
    volatile uint32_t *top = stack_now();
    for (int i = 1; i <= PAINTED_WORDS; i++) {
        top[-i] = PAINT;
    }
}

void read_stack(void)
{
    volatile uint32_t *top = stack_now();
    int depth = PAINTED_WORDS - 4;
    while (depth > 0 && top[-depth] == PAINT) {
        depth--;
    }
    stack_used = 4 * depth;
}

void report(const float *values, int count)
{
    char line[8 * 20 + 2], *at = line;
    for (int i = -2; i < count; i++) {
        union { float real; uint32_t bits; } word;
        word.real = i >= 0 ? values[i] : i == -1 ? stack_used : ticks_taken / TICKS_AN_INSTRUCTION;
        for (int shift = 28; shift >= 0; shift -= 4) {
            *at++ = "0123456789abcdef"[word.bits >> shift & 15];
        }
    }
    *at++ = '\n';
    *at = 0;
    ask_host(0x04, line);
}

static void fault(void)
{
    ask_host(0x18, (void *)0x20023); /* exit with an error */
}

static void start(void)
{
    *(volatile uint32_t *)0xE000ED88 |= 0xFu << 20; /* the floating-point unit */
    *(volatile uint32_t *)0xE000E014 = 0xFFFFFF;
    *(volatile uint32_t *)0xE000E010 = 5;
    main();
    ask_host(0x18, (void *)0x20026);
}

__attribute__((section(".vectors"), used)) static const void *const vectors[] = {
    &stack_top, start, fault, fault, fault, fault, fault,
};
