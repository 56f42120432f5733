/* Defines the functions for C extensions that Rust cannot: those with variable arguments, and one that leaves by
   `longjmp`. See library.rs. */

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

/* On some Unix systems, only the forms with an underscore leave the signal mask alone. */
#ifdef _WIN32
#define mark setjmp
#define leave longjmp
#else
#define mark _setjmp
#define leave _longjmp
#endif

/* `Reporter` in library.rs. */
struct reporter {
    void (*tell)(struct reporter *, int gravity, const char *message);
    jmp_buf *escape;
};

enum { WARNING, LINT, ERROR, FATAL };

/* The reporter of the run that called an extension last. The id that an extension passes cannot serve to find the
   reporter: gawk ignores the id, so it may be null. */
static struct reporter *current;

struct reporter *jitawk_current_reporter(void) { return current; }

#define TELL(gravity)                                       \
    (void)id;                                               \
    char message[4096];                                     \
    va_list arguments;                                      \
    va_start(arguments, format);                            \
    vsnprintf(message, sizeof message, format, arguments);  \
    va_end(arguments);                                      \
    current->tell(current, gravity, message)

void jitawk_warning(void *id, const char *format, ...) { TELL(WARNING); }

void jitawk_lint(void *id, const char *format, ...) { TELL(LINT); }

void jitawk_error(void *id, const char *format, ...) { TELL(ERROR); }

void jitawk_fatal(void *id, const char *format, ...) {
    TELL(FATAL);
    /* An extension's own `atexit` handler has no call to return from. */
    if (!current->escape)
        _Exit(2);
    leave(*current->escape, 1);
}

/* Calls `run`, which `jitawk_fatal` may leave early. */
void jitawk_guard(struct reporter *id, void (*run)(void *), void *data) {
    jmp_buf here, *outer = id->escape;
    current = id;
    id->escape = &here;
    if (!mark(here))
        run(data);
    id->escape = outer;
}

FILE *jitawk_standard_stream(int descriptor) { return descriptor == 1 ? stdout : stderr; }
