/* What Rust cannot offer to a C extension: functions with variable arguments, and one that does not return. */

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>

/* `Reporter` in library.rs. An extension passes its address back as its id. */
struct reporter {
    void (*tell)(struct reporter *, int gravity, const char *message);
    jmp_buf *escape;
};

enum { WARNING, LINT, ERROR, FATAL };

#define TELL(gravity)                                       \
    char message[4096];                                     \
    va_list arguments;                                      \
    va_start(arguments, format);                            \
    vsnprintf(message, sizeof message, format, arguments);  \
    va_end(arguments);                                      \
    id->tell(id, gravity, message)

void jitawk_warning(struct reporter *id, const char *format, ...) { TELL(WARNING); }

void jitawk_lint(struct reporter *id, const char *format, ...) { TELL(LINT); }

void jitawk_error(struct reporter *id, const char *format, ...) { TELL(ERROR); }

void jitawk_fatal(struct reporter *id, const char *format, ...) {
    TELL(FATAL);
    _longjmp(*id->escape, 1);
}

/* Calls `run`, which `jitawk_fatal` may leave early. */
void jitawk_guard(struct reporter *id, void (*run)(void *), void *data) {
    jmp_buf here, *outer = id->escape;
    id->escape = &here;
    if (!_setjmp(here))
        run(data);
    id->escape = outer;
}

FILE *jitawk_standard_stream(int descriptor) { return descriptor == 1 ? stdout : stderr; }
