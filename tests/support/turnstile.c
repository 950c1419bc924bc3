// Preloaded by turnstile.py: each rename and unlink first asks the test for its turn.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/socket.h>

static int test = -1;
static pthread_mutex_t one_at_a_time = PTHREAD_MUTEX_INITIALIZER;

// Child processes, such as the Dask driver, run freely.
__attribute__((constructor)) static void connect_to_test(void) {
    test = atoi(getenv("TURNSTILE_SOCKET"));
    fcntl(test, F_SETFD, FD_CLOEXEC);
    unsetenv("LD_PRELOAD");
}

// Once the test has closed its end, neither call waits.
static void wait_for_turn(void) {
    char byte = 0;
    pthread_mutex_lock(&one_at_a_time);
    send(test, &byte, 1, MSG_NOSIGNAL);
    while (recv(test, &byte, 1, 0) < 0 && errno == EINTR) {
    }
}

static int end_turn(int result) {
    pthread_mutex_unlock(&one_at_a_time);
    return result;
}

int rename(const char *from, const char *to) {
    int (*real)(const char *, const char *) = dlsym(RTLD_NEXT, "rename");
    wait_for_turn();
    return end_turn(real(from, to));
}

int unlink(const char *path) {
    int (*real)(const char *) = dlsym(RTLD_NEXT, "unlink");
    wait_for_turn();
    return end_turn(real(path));
}
