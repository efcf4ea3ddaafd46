// Preloaded, this makes one system call fail as it does on some cluster file systems.
// FAULT_CALL names the call, FAULT_ERRNO its error, and FAULT_TEXT a part of the file's first bytes.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define REAL(name, ...) ((int (*)(__VA_ARGS__))dlsym(RTLD_NEXT, name))

static int fails(const char *call) {
    if (strcmp(getenv("FAULT_CALL"), call) != 0) return 0;
    errno = atoi(getenv("FAULT_ERRNO"));
    return 1;
}

static int is_written_with_text(int file) {
    char path[64], start[256] = {0};
    if ((fcntl(file, F_GETFL) & O_ACCMODE) != O_WRONLY) return 0;
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    int copy = open(path, O_RDONLY);
    ssize_t length = read(copy, start, sizeof start - 1);
    REAL("close", int)(copy);
    return length > 0 && strstr(start, getenv("FAULT_TEXT"));
}

int flock(int file, int operation) { return fails("flock") ? -1 : REAL("flock", int, int)(file, operation); }

int fsync(int file) {
    struct stat status;
    fstat(file, &status);
    return fails(S_ISDIR(status.st_mode) ? "fsync-folder" : "fsync") ? -1 : REAL("fsync", int)(file);
}

int close(int file) {
    int is_chosen = is_written_with_text(file), result = REAL("close", int)(file);
    return is_chosen && fails("close") ? -1 : result;
}
