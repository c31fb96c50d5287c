// What the examples share: a context, a socket, and STARTTLS for SMTP and IMAP.
#pragma once

#include <danelaw.h>
#include <netdb.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <unistd.h>

static inline bool succeeded(danelaw_result result) {
    if (result != DANELAW_RESULT_OK) fprintf(stderr, "%s\n", danelaw_reason_message(danelaw_last_error()));
    return result == DANELAW_RESULT_OK;
}

// A context with each argument of the form OPTION=VALUE set, or NULL. With no options, danelaw_context_new(NULL, ...)
// would do.
static inline danelaw_context *context_from(int argc, char **argv) {
    danelaw_config *config = NULL;
    danelaw_context *context = NULL;
    bool is_sound = succeeded(danelaw_config_new(&config));
    for (int i = 1; is_sound && i < argc; i++) {
        char option[32];
        int value = 0;
        if (sscanf(argv[i], "%31[^=]=%n", option, &value) == 1 && value > 0)
            is_sound = succeeded(danelaw_config_set(config, option, argv[i] + value));
    }
    if (is_sound) succeeded(danelaw_context_new(config, &context));
    danelaw_config_free(config);
    return context;
}

// A socket to one of the plan's addresses, or -1. It asks no resolver.
static inline int open_socket(const char *address, uint16_t port) {
    const struct addrinfo hints = {.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
    const struct timeval patience = {.tv_sec = 30};
    struct addrinfo *found = NULL;
    char service[6];
    snprintf(service, sizeof service, "%u", port);
    if (getaddrinfo(address, service, &hints, &found) != 0) return -1;
    int fd = socket(found->ai_family, SOCK_STREAM, 0);
    if (fd >= 0 && (setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) != 0 ||
                    connect(fd, found->ai_addr, found->ai_addrlen) != 0)) {
        close(fd);
        fd = -1;
    }
    freeaddrinfo(found);
    return fd;
}

// Sends `command`, skips the lines that lead up to its reply, and says whether that starts with `expected`.
// It reads byte by byte, so that whatever follows the reply reaches the TLS library and fails the handshake.
static inline bool exchange(int fd, const char *command, const char *expected, bool *lists_starttls) {
    if (send(fd, command, strlen(command), MSG_NOSIGNAL) < 0) return false;
    for (int lines = 0; lines < 100; lines++) {
        char line[1024] = "";
        for (size_t length = 0; length == 0 || line[length - 1] != '\n'; length++)
            if (length == sizeof line - 1 || read(fd, &line[length], 1) != 1) return false;
        if (lists_starttls && strncasecmp(line + 4, "STARTTLS", 8) == 0) *lists_starttls = true;
        bool leads_up = line[3] == '-' || (line[0] == '*' && command[0] != '\0');
        if (!leads_up) return strncmp(line, expected, strlen(expected)) == 0;
    }
    return false;
}

enum start { FAILED, NOT_OFFERED, READY };

static inline enum start start_tls(int fd, const char *protocol) {
    if (strcmp(protocol, "smtp") == 0) {
        bool is_offered = false;
        if (!exchange(fd, "", "220", NULL) || !exchange(fd, "EHLO localhost\r\n", "250", &is_offered)) return FAILED;
        if (!is_offered) return NOT_OFFERED;
        return exchange(fd, "STARTTLS\r\n", "220", NULL) ? READY : FAILED;
    }
    if (strcmp(protocol, "imap") == 0)
        return exchange(fd, "", "* OK", NULL) && exchange(fd, "tls STARTTLS\r\n", "tls OK", NULL) ? READY : FAILED;
    return strcmp(protocol, "none") == 0 ? READY : FAILED;
}

typedef bool session_function(int fd, const danelaw_endpoint *endpoint);

static inline bool try_address(const danelaw_endpoint *endpoint, const char *address, session_function *session) {
    int fd = open_socket(address, danelaw_endpoint_port(endpoint));
    if (fd < 0) return false;
    enum start start = start_tls(fd, danelaw_endpoint_starttls(endpoint));
    bool is_cleartext = start == NOT_OFFERED && danelaw_endpoint_allows_cleartext(endpoint);
    if (is_cleartext) printf("%s: cleartext\n", danelaw_endpoint_host(endpoint));
    bool is_done = is_cleartext || (start == READY && session(fd, endpoint));
    close(fd);
    return is_done;
}

static inline const char *name_of(danelaw_action action) {
    static const char *const names[] = {"skip", "unauthenticated", "pkix", "dane"};
    return names[action];
}

enum { MAX_ATTEMPTS = 16 };

struct attempts {
    char places[MAX_ATTEMPTS][320];
    size_t count;
};

// Notes an attempt on this address, unless there has been one.
static inline bool note_if_new(struct attempts *made, const danelaw_endpoint *endpoint, const char *address) {
    char *place = made->places[made->count];
    snprintf(place, sizeof made->places[0], "%s %u %s", address, danelaw_endpoint_port(endpoint),
             danelaw_endpoint_host(endpoint));
    for (size_t i = 0; i < made->count; i++)
        if (strcmp(made->places[i], place) == 0) return false;
    made->count++;
    return true;
}

enum progress { CONNECTED, TRY_ANOTHER, NONE_LEFT };

static inline enum progress try_next(const danelaw_plan *plan, struct attempts *made, session_function *session) {
    const danelaw_endpoint *endpoint;
    const char *address;
    for (size_t i = 0; (endpoint = danelaw_plan_endpoint(plan, i)); i++)
        for (size_t j = 0; (address = danelaw_endpoint_address(endpoint, j)); j++)
            if (note_if_new(made, endpoint, address))
                return try_address(endpoint, address, session) ? CONNECTED : TRY_ANOTHER;

    if (danelaw_plan_reason(plan)) fprintf(stderr, "%s\n", danelaw_reason_message(danelaw_plan_reason(plan)));
    for (size_t i = 0; (endpoint = danelaw_plan_endpoint(plan, i)); i++)
        if (danelaw_endpoint_action(endpoint) == DANELAW_ACTION_SKIP)
            fprintf(stderr, "%s\n", danelaw_reason_message(danelaw_endpoint_reason(endpoint)));
    return NONE_LEFT;
}

// Tries the addresses of the target in argv[1], until `session` succeeds on one. Gives an exit code.
static inline int run_client(int argc, char **argv, session_function *session) {
    if (argc < 2) {
        fprintf(stderr, "usage: %s TARGET [OPTION=VALUE]...\n", argv[0]);
        return 2;
    }
    danelaw_context *context = context_from(argc, argv);
    struct attempts made = {.count = 0};
    enum progress progress = context ? TRY_ANOTHER : NONE_LEFT;
    while (progress == TRY_ANOTHER && made.count < MAX_ATTEMPTS) {
        // Each attempt has its own plan, since a server that stalls can outlast one.
        danelaw_plan *plan = NULL;
        progress = succeeded(danelaw_plan_new(context, argv[1], &plan)) ? try_next(plan, &made, session) : NONE_LEFT;
        danelaw_plan_free(plan);
    }
    danelaw_context_free(context);
    return progress == CONNECTED ? 0 : 1;
}
