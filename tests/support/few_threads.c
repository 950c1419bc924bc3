// Refuses a thread as `ulimit -u` would, once MOST_THREADS are running. That limit does not bind root.
// It prints how many are running whenever one starts.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

static atomic_int running = 1;

struct call {
    void *(*start)(void *);
    void *argument;
};

static void *counted(void *pointer) {
    struct call call = *(struct call *)pointer;
    free(pointer);
    void *result = call.start(call.argument);
    running--;
    return result;
}

int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*start)(void *), void *argument) {
    if (++running > atoi(getenv("MOST_THREADS"))) {
        running--;
        return EAGAIN;
    }
    fprintf(stderr, "threads: %d\n", running);
    struct call *call = malloc(sizeof *call);
    *call = (struct call){start, argument};
    __typeof__(pthread_create) *create = dlsym(RTLD_NEXT, "pthread_create");
    return create(thread, attributes, counted, call);
}
