/* Replaces the memory functions of musl on x86-64. Its `memcpy` starts a string instruction even for a few bytes, and its
   `memcmp` compares one byte at a time, while most of what AWK copies and compares is shorter than 32 bytes. */

#include <stddef.h>
#include <stdint.h>

typedef char block __attribute__((vector_size(16), aligned(1), may_alias));
typedef uint64_t word __attribute__((aligned(1), may_alias));
typedef uint32_t half __attribute__((aligned(1), may_alias));

/* Copies from one to two items' worth of bytes, as a first and a last item that may overlap. */
#define COPY_ENDS(type)                                                                  \
    do {                                                                                 \
        type first = *(const type *)from, last = *(const type *)(from + n - sizeof(type)); \
        *(type *)to = first;                                                             \
        *(type *)(to + n - sizeof(type)) = last;                                         \
    } while (0)

/* From this size on, the string instruction is the faster. */
enum { LONG = 1024 };

void *memmove(void *target, const void *source, size_t n) {
    char *to = target;
    const char *from = source;
    if (n > 32) {
        block first = *(const block *)from, last = *(const block *)(from + n - 16);
        if ((uintptr_t)to - (uintptr_t)from < n) {
            for (size_t end = n; end > 16; end -= 16) *(block *)(to + end - 16) = *(const block *)(from + end - 16);
            *(block *)to = first;
        } else if (n >= LONG && (uintptr_t)from - (uintptr_t)to >= 64) {
            __asm__ volatile("rep movsb" : "+D"(to), "+S"(from), "+c"(n) : : "memory");
        } else {
            for (size_t at = 0; at < n - 16; at += 16) *(block *)(to + at) = *(const block *)(from + at);
            *(block *)(to + n - 16) = last;
        }
    } else if (n >= 16) {
        COPY_ENDS(block);
    } else if (n >= 8) {
        COPY_ENDS(word);
    } else if (n >= 4) {
        COPY_ENDS(half);
    } else if (n > 0) {
        char middle = from[n / 2];
        COPY_ENDS(char);
        to[n / 2] = middle;
    }
    return target;
}

void *memcpy(void *, const void *, size_t) __attribute__((alias("memmove")));

int memcmp(const void *left, const void *right, size_t n) {
    const unsigned char *a = left, *b = right;
    for (; n >= 8 && *(const word *)a == *(const word *)b; n -= 8) a += 8, b += 8;
    for (; n > 0; n--, a++, b++)
        if (*a != *b) return *a - *b;
    return 0;
}

int bcmp(const void *, const void *, size_t) __attribute__((alias("memcmp")));
