// Preloaded by the tests: at its Nth change to a disk, the process is killed or finds that full.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static atomic_long changes;

// Whether this change finds the disk full. FAULT is "kill" or "full", and FAULT_AT is N.
static int is_full(void) {
    if (++changes < atol(getenv("FAULT_AT"))) {
        return 0;
    }
    if (strcmp(getenv("FAULT"), "kill") == 0) {
        kill(getpid(), SIGKILL);
        pause();
    }
    errno = ENOSPC;
    return 1;
}

__attribute__((destructor)) static void tell_count(void) {
    dprintf(STDERR_FILENO, "changes: %ld\n", changes);
}

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

ssize_t write(int descriptor, const void *bytes, size_t count) {
    struct stat status;
    int is_file = fstat(descriptor, &status) == 0 && S_ISREG(status.st_mode);
    return is_file && is_full() ? -1 : REAL(write)(descriptor, bytes, count);
}

int linkat(int from_folder, const char *from, int to_folder, const char *to, int flags) {
    return is_full() ? -1 : REAL(linkat)(from_folder, from, to_folder, to, flags);
}

// These two need no room.
int rename(const char *from, const char *to) {
    is_full();
    return REAL(rename)(from, to);
}

int unlink(const char *path) {
    is_full();
    return REAL(unlink)(path);
}
