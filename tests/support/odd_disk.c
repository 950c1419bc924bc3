// Preloaded by the tests: a file system with the habits of CIFS and NFS.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

// CIFS cannot sync a directory.
int fsync(int descriptor) {
    int (*real)(int) = dlsym(RTLD_NEXT, "fsync");
    struct stat status;
    if (fstat(descriptor, &status) == 0 && S_ISDIR(status.st_mode)) {
        errno = EINVAL;
        return -1;
    }
    return real(descriptor);
}

// As if someone held each plan open: NFS keeps the replaced file under another name,
int rename(const char *from, const char *to) {
    int (*real)(const char *, const char *) = dlsym(RTLD_NEXT, "rename");
    const char *name = strstr(to, "/plan.json");
    if (name) {
        char kept[PATH_MAX];
        snprintf(kept, sizeof kept, "%.*s/.nfs00000000000a1b2c00000001", (int)(name - to), to);
        link(to, kept);
    }
    return real(from, to);
}

// and that cannot be removed.
int unlink(const char *path) {
    int (*real)(const char *) = dlsym(RTLD_NEXT, "unlink");
    if (strstr(path, "/.nfs")) {
        errno = EBUSY;
        return -1;
    }
    return real(path);
}
