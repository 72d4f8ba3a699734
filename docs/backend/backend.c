/* A complete backend for smoothppl's protocol, version 1: a recursive interpreter on dual numbers.
 *
 *     cc -O2 backend.c -o backend -lm        (add -Dreal=float for a float32 backend)
 *     smoothppl conform -- ./backend
 *     ./backend --check < corpus.jsonl       (the same test with no Python)
 */
#define _POSIX_C_SOURCE 200809L
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <tgmath.h>

#ifndef real
#define real double
#endif

static _Noreturn void fail(const char *why, const char *what) {
    fprintf(stderr, "backend: %s%s\n", why, what);
    exit(2);
}

/* Memory lives until the end of the request. */

typedef struct Block { struct Block *next; } Block;
static Block *blocks;

static void *allocate(size_t size) {
    Block *block = calloc(1, sizeof *block + size);
    if (!block) fail("out of memory", "");
    block->next = blocks;
    blocks = block;
    return block + 1;
}

static void release(void) {
    for (Block *next; blocks; blocks = next) {
        next = blocks->next;
        free(blocks);
    }
}

/* Enough of JSON for requests. A string keeps its escapes, so it can be printed back as it is. */

typedef struct Json {
    char kind; /* its first character: one of [ { " t f n, or that of a number */
    const char *key, *string;
    double number;
    struct Json *first, *next;
} Json;

static Json *parse(char **at) {
    Json *json = allocate(sizeof *json);
    *at += strspn(*at, " \t,:");
    json->kind = **at;
    if (json->kind == '[' || json->kind == '{') {
        Json **last = &json->first;
        for (++*at; *at += strspn(*at, " \t,"), **at != ']' && **at != '}'; last = &(*last)->next) {
            const char *key = json->kind == '{' ? parse(at)->string : "";
            *last = parse(at);
            (*last)->key = key;
        }
        ++*at;
    } else if (json->kind == '"') {
        for (json->string = ++*at; **at != '"'; *at += **at == '\\' && (*at)[1] ? 2 : 1)
            if (!**at) fail("a string has no end", "");
        *(*at)++ = '\0';
    } else {
        size_t length = strcspn(*at, " \t,]}\n");
        if (!length) fail("not JSON: ", *at);
        json->number = strtod(*at, NULL);
        *at += length;
    }
    return json;
}

static Json *find(const Json *object, const char *key) {
    for (Json *item = object->first; item; item = item->next)
        if (!strcmp(item->key, key)) return item;
    return NULL;
}

static Json *member(const Json *object, const char *key) {
    if (!find(object, key)) fail("no key ", key);
    return find(object, key);
}

/* Values. A number carries its derivative for each parameter. */

typedef struct Value Value;
typedef struct Scope { const char *name; Value *value; struct Scope *outer; } Scope;
struct Value {
    enum { NUMBER, CLOSURE, PRIMITIVE, BLEND } kind;
    real x, *slopes;                  /* NUMBER */
    const char *name;                 /* CLOSURE: its variable. PRIMITIVE: which one */
    Json *body;                       /* CLOSURE */
    Scope *scope;                     /* CLOSURE: where it was made, not where it is called */
    Value *held;                      /* PRIMITIVE: the first argument of add or mul, if it has it */
    Value *guard, *below, *otherwise; /* BLEND: a smoothed `if` between two functions */
};

static struct { Json *params, *draw, **nodes; int slopes; bool smoothed; real eta; } request;

static Value *make(Value value) { return memcpy(allocate(sizeof value), &value, sizeof value); }

static Value *number(real x) {
    return make((Value){.kind = NUMBER, .x = x, .slopes = allocate(request.slopes * sizeof x)});
}

/* The chain rule: `result` depends on `operand` with this local slope. */
static Value *depends(Value *result, const Value *operand, real slope) {
    for (int i = 0; i < request.slopes; i++) result->slopes[i] += slope * operand->slopes[i];
    return result;
}

/* exp never sees a positive argument, so nothing overflows however small eta is. */
static real sigmoid(real x) {
    real tail = exp(-fabs(x));
    return (x < 0 ? tail : 1) / (1 + tail);
}

static Value *choose(Value *guard, Value *below, Value *otherwise) {
    /* Exact: take one branch whole. Multiplying the other by 0 would turn infinity into NaN. */
    if (!request.smoothed) return guard->x < 0 ? below : otherwise;
    if (below->kind != NUMBER)
        return make((Value){.kind = BLEND, .guard = guard, .below = below, .otherwise = otherwise});
    real v = sigmoid(-guard->x / request.eta), w = sigmoid(guard->x / request.eta);
    Value *result = number(v * below->x + w * otherwise->x);
    depends(depends(result, below, v), otherwise, w);
    return depends(result, guard, v * w / request.eta * (otherwise->x - below->x));
}

static Value *primitive(const char *name, Value *held, Value *last) {
    real x = last->x;
    if (!strcmp(name, "neg")) return depends(number(-x), last, -1);
    if (!strcmp(name, "inv")) return depends(number(1 / x), last, -1 / x / x);
    if (!strcmp(name, "exp")) return depends(number(exp(x)), last, exp(x));
    if (!strcmp(name, "log")) return depends(number(log(x)), last, 1 / x);
    if (!held) return make((Value){.kind = PRIMITIVE, .name = name, .held = last});
    if (!strcmp(name, "add")) return depends(depends(number(held->x + x), held, 1), last, 1);
    if (!strcmp(name, "mul")) return depends(depends(number(held->x * x), held, x), last, held->x);
    fail("unknown primitive ", name);
}

static Value *evaluate(Json *term, Scope *scope);

static Value *apply(Value *f, Value *argument) {
    if (f->kind == PRIMITIVE) return primitive(f->name, f->held, argument);
    if (f->kind == BLEND) /* Functions in branches draw nothing, so their order is free. */
        return choose(f->guard, apply(f->below, argument), apply(f->otherwise, argument));
    Scope *inner = allocate(sizeof *inner);
    *inner = (Scope){f->name, argument, f->scope};
    return evaluate(f->body, inner);
}

/* C may evaluate a call's arguments in any order, so each subterm has a statement of its own. */
static Value *evaluate(Json *term, Scope *scope) {
    if (term->kind != '[') term = request.nodes[(size_t)term->number]; /* the flat form */
    const char *form = term->first->string;
    Json *part = term->first->next;
    if (!strcmp(form, "app")) {
        Value *function = evaluate(part, scope);
        Value *argument = evaluate(part->next, scope);
        return apply(function, argument);
    }
    if (!strcmp(form, "if")) { /* Both branches run, and both draw their samples. */
        Value *guard = evaluate(part, scope);
        Value *below = evaluate(part->next, scope);
        Value *otherwise = evaluate(part->next->next, scope);
        return choose(guard, below, otherwise);
    }
    if (!strcmp(form, "const")) return number(part->number);
    if (!strcmp(form, "prim")) return make((Value){.kind = PRIMITIVE, .name = part->string});
    if (!strcmp(form, "lam"))
        return make((Value){.kind = CLOSURE, .name = part->string, .body = part->next, .scope = scope});
    if (!strcmp(form, "sample")) {
        if (!request.draw) fail("the trace is too short", "");
        Value *draw = number(request.draw->number);
        request.draw = request.draw->next;
        return draw;
    }
    if (!strcmp(form, "var"))
        for (; scope; scope = scope->outer)
            if (!strcmp(scope->name, part->string)) return scope->value;
    if (!strcmp(form, "param")) {
        int i = 0;
        for (Json *param = request.params; param; param = param->next, i++)
            if (!strcmp(param->key, part->string)) {
                Value *value = number(param->number);
                if (request.slopes) value->slopes[i] = 1;
                return value;
            }
    }
    fail("cannot evaluate this ", form);
}

static Value *run(Json *line) {
    request.params = member(line, "params")->first;
    request.draw = member(line, "trace")->first;
    request.smoothed = member(line, "eta")->kind != 'n';
    request.eta = member(line, "eta")->number;
    request.slopes = 0;
    if (member(line, "gradient")->kind == 't')
        for (Json *param = request.params; param; param = param->next) request.slopes++;
    if (find(line, "term")) return evaluate(member(line, "term"), NULL);
    /* The flat form is a list of nodes, and the last is the whole term. */
    size_t count = 0;
    for (Json *node = member(line, "nodes")->first; node; node = node->next) count++;
    request.nodes = allocate(count * sizeof *request.nodes);
    count = 0;
    for (Json *node = member(line, "nodes")->first; node; node = node->next)
        request.nodes[count++] = node;
    return evaluate(request.nodes[count - 1], NULL);
}

/* The protocol: one line for each request, with every digit. */
static void answer(Json *line, Value *result) {
    printf("{\"id\": %.0f, \"value\": %.17g", member(line, "id")->number, result->x);
    if (member(line, "gradient")->kind == 't') {
        printf(", \"gradient\": {");
        Json *param = request.params;
        for (int i = 0; i < request.slopes; i++, param = param->next)
            printf("%s\"%s\": %.17g", i ? ", " : "", param->key, result->slopes[i]);
        printf("}");
    }
    printf("}\n");
}

/* The corpus: each line is a request that also holds its expected answer and tolerances. */
static bool is_close(double got, Json *expected, Json *tolerance, const char *key) {
    return fabs(got - member(expected, key)->number) <= member(tolerance, key)->number;
}

static bool is_right(Json *line, Value *result) {
    if (member(line, "version")->number > 2) fail("this corpus is too new", "");
    Json *expected = member(line, "expected"), *tolerance = member(line, "tolerance");
    bool right = is_close(result->x, expected, tolerance, "value");
    Json *param = request.params;
    for (int i = 0; i < request.slopes; i++, param = param->next)
        right &= is_close(result->slopes[i], member(expected, "gradient"),
                          member(tolerance, "gradient"), param->key);
    return right;
}

int main(int argc, char **argv) {
    bool checking = argc > 1 && !strcmp(argv[1], "--check");
    if (!checking)
        printf("{\"protocol\": 1, \"offers\": [\"exact\", \"smoothed\", \"gradient\", \"laplace\"], "
               "\"precision\": \"float%zu\", \"flat\": true}\n", 8 * sizeof(real));
    char *text = NULL;
    size_t capacity = 0;
    int cases = 0, wrong = 0;
    /* Flush before each read: the other side is waiting for the last line. */
    for (; fflush(stdout), getline(&text, &capacity, stdin) > 0; cases++, release()) {
        char *at = text;
        Json *line = parse(&at);
        Value *result = run(line);
        if (!checking) {
            answer(line, result);
        } else if (!is_right(line, result)) {
            printf("wrong: case %.0f\n", member(line, "id")->number);
            wrong++;
        }
    }
    free(text);
    if (checking) printf("%d cases, %d wrong\n", cases, wrong);
    return checking && (wrong || !cases);
}
