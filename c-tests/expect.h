#include <stdio.h>
#include <stdlib.h>

#define EXPECT(condition) ((condition) ? (void)0 : (printf("%s:%d: %s\n", __FILE__, __LINE__, #condition), exit(1)))

/* Expects `array`, plus `shift`, to start with the numbers that follow. */
#define EXPECT_SHIFTED(array, shift, ...)                                                                  \
    do {                                                                                                   \
        const double expected[] = {__VA_ARGS__};                                                           \
        for (size_t at = 0; at < sizeof expected / sizeof *expected; at++) EXPECT((array)[at] + (shift) == expected[at]); \
    } while (0)
#define EXPECT_ARRAY(array, ...) EXPECT_SHIFTED(array, 0, __VA_ARGS__)
