/* A small extension for the tests. It declares only what it uses of API 4, and finds functions by their position. */

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/types.h>

enum { UNDEFINED, NUMBER, STRING, REGEX, STRNUM, ARRAY };

typedef struct {
    int tag;
    union {
        struct { char *start; size_t len; } text;
        struct { double value; int form; void *big; } number;
        void *array;
    };
} Value;

typedef struct { const char *name; Value *(*call)(int, Value *, void *); size_t most, least; int quiet; void *data; } Function;
typedef struct { const char *name; int (*wants)(), (*takes)(); void *next; } Taker;
typedef struct { const char *name; int descriptor; void *data; int (*get_record)(); ssize_t (*read)(); void (*close)(); } Input;
typedef struct { const char *name, *mode; FILE *stream; int is_taken; void *data; size_t (*write)(); } Output;
typedef struct { int major, minor, libraries[4], flags[7]; int (*calls[37])(); } Api;

enum {
    ADD_FUNCTION, ADD_PARSER, ADD_WRAPPER, ADD_PROCESSOR, AT_EXIT, FATAL = 6, GET_ARGUMENT = 13, LOOK_UP = 15, UPDATE,
    COUNT_ELEMENTS = 21, SET_ELEMENT = 23, FLATTEN = 27, RELEASE, GET_BIG_FLOAT = 33
};

int plugin_is_GPL_compatible;
static const Api *api;
static void *id;
#define CALL(which, ...) api->calls[which](id, __VA_ARGS__)

static Value number(double value) { return (Value){NUMBER, .number = {value, 0, NULL}}; }
static Value text(const char *value) { return (Value){STRING, .text = {strdup(value), strlen(value)}}; }

/* scale(x) is x times the global FACTOR, and counts its calls in CALLS. */
static Value *scale(int count, Value *result, void *self) {
    static int calls;
    Value x, factor, total = number(++calls);
    if (!CALL(GET_ARGUMENT, (size_t)0, NUMBER, &x) || !CALL(LOOK_UP, "", "FACTOR", NUMBER, &factor))
        ((void (*)(void *, const char *, ...))api->calls[FATAL])(id, "scale needs %s", "FACTOR");
    CALL(UPDATE, "", "CALLS", &total);
    *result = number(x.number.value * factor.number.value);
    return result;
}

/* stamp(a) sets a["by"], and gives the number of elements. */
static Value *stamp(int count, Value *result, void *self) {
    Value array, key = text("by"), value = text("C");
    size_t elements = 0;
    if (CALL(GET_ARGUMENT, (size_t)0, ARRAY, &array) && CALL(SET_ELEMENT, array.array, &key, &value))
        CALL(COUNT_ELEMENTS, array.array, &elements);
    *result = number(elements);
    return result;
}

/* list(a) prints each element, and gives their number. */
static Value *list(int count, Value *result, void *self) {
    struct { void *private[2]; size_t count; struct { void *next; int flags; Value key, value; } elements[]; } *flat;
    Value array;
    *result = number(0);
    if (!CALL(GET_ARGUMENT, (size_t)0, ARRAY, &array) || !CALL(FLATTEN, array.array, &flat, STRING, STRING)) return result;
    for (size_t at = 0; at < flat->count; at++)
        printf("%s=%s\n", flat->elements[at].key.text.start, flat->elements[at].value.text.start);
    *result = number(flat->count);
    CALL(RELEASE, array.array, flat);
    return result;
}

static Value *big(int count, Value *result, void *self) {
    CALL(GET_BIG_FLOAT, NULL);
    return result;
}

/* note() is the global NOTE, which is looked up only by the first call. */
static Value *note(int count, Value *result, void *self) {
    static Value kept;
    if (kept.tag != STRING) CALL(LOOK_UP, "", "NOTE", STRING, &kept);
    *result = text(kept.text.start);
    return result;
}

/* In a file named *.dashes, each dash is read as a space. Closing the file puts their number in DASHES. */
static ssize_t (*plain_read)();
static int dashes;
static ssize_t read_dashes(int descriptor, char *bytes, size_t room) {
    ssize_t len = plain_read(descriptor, bytes, room);
    for (ssize_t at = 0; at < len; at++)
        if (bytes[at] == '-') bytes[at] = ' ', dashes++;
    return len;
}
static void close_dashes(Input *input) { Value total = number(dashes); CALL(UPDATE, "", "DASHES", &total); }

/* A file named *.broken cannot be read. */
static int fail(char **record, Input *input, int *error) { *error = EIO; return EOF; }

/* A file named *.three has the records 1, 2 and 3. */
static int count_to_three(char **record, Input *input, int *error, char **end, size_t *end_len, void *widths) {
    static char digit = '0';
    *record = &digit;
    *end_len = 0;
    return ++digit <= '3' ? 1 : (digit = '0', EOF);
}
static int wants_input(Input *input) {
    return strstr(input->name, ".three") || strstr(input->name, ".dashes") || strstr(input->name, ".broken");
}
static int take_input(Input *input) {
    if (strstr(input->name, ".dashes")) plain_read = input->read, input->read = read_dashes, input->close = close_dashes;
    else input->get_record = strstr(input->name, ".three") ? (int (*)())count_to_three : (int (*)())fail;
    return 1;
}

/* What is written to a file named *.loud is in capitals, unless the global QUIET is a number. */
static size_t shout(const char *bytes, size_t size, size_t count, FILE *stream, void *data) {
    Value quiet;
    int is_quiet = CALL(LOOK_UP, "", "QUIET", NUMBER, &quiet) && quiet.number.value;
    for (size_t at = 0; at < size * count; at++) fputc(is_quiet ? bytes[at] : toupper(bytes[at]), stream);
    return count;
}
static int wants_output(Output *output) { return strstr(output->name, ".loud") != NULL; }
static int take_output(Output *output) { output->write = shout; return output->is_taken = 1; }

/* The coprocess /tally answers with the number of bytes that it has been sent. */
static size_t sent;
static size_t tally(const char *bytes, size_t size, size_t count, FILE *stream, void *data) { sent += size * count; return count; }
static int answer(char **record, Input *input, int *error, char **end, size_t *end_len, void *widths) {
    static char digits[24];
    *end_len = 0;
    return sprintf(*record = digits, "%zu", sent);
}
static int wants_both(const char *name) { return strcmp(name, "/tally") == 0; }
static int take_both(const char *name, Input *input, Output *output) {
    input->get_record = answer;
    output->write = tally;
    return output->is_taken = 1;
}

static void farewell(void *data, int status) { if (getenv("FAREWELL")) printf("status %d\n", status); }

int dl_load(const Api *given, void *given_id) {
    static Function functions[] = {{"scale", scale, 1, 1}, {"stamp", stamp, 1, 1}, {"list", list, 1, 1}, {"big", big},
                                   {"note", note}};
    static Taker parser = {"three", wants_input, take_input}, wrapper = {"loud", wants_output, take_output},
                 processor = {"tally", wants_both, take_both};
    api = given;
    id = given_id;
    for (int at = 0; at < 5; at++) CALL(ADD_FUNCTION, "", &functions[at]);
    CALL(ADD_PARSER, &parser);
    CALL(ADD_WRAPPER, &wrapper);
    CALL(ADD_PROCESSOR, &processor);
    CALL(AT_EXIT, farewell, NULL);
    return api->major == 4;
}
