// Makes the plans for several targets at once, from one thread, and gives up once none has come for ten seconds.
//
//     cc poll_loop.c $(pkg-config --cflags --libs danelaw) && ./a.out smtp:example.com imap:example.net

#include <poll.h>

#include "common.h"

enum { MAX_TARGETS = 64, PATIENCE_MS = 10000 };

static void show(const char *target, danelaw_request *request) {
    danelaw_plan *plan = NULL;
    if (!succeeded(danelaw_request_take_plan(request, &plan))) return;
    if (danelaw_plan_reason(plan)) printf("%s: %s\n", target, danelaw_reason_code(danelaw_plan_reason(plan)));
    const danelaw_endpoint *endpoint;
    for (size_t i = 0; (endpoint = danelaw_plan_endpoint(plan, i)); i++)
        printf("%s: %s at %s:%u\n", target, name_of(danelaw_endpoint_action(endpoint)), danelaw_endpoint_host(endpoint),
               danelaw_endpoint_port(endpoint));
    danelaw_plan_free(plan);
}

int main(int argc, char **argv) {
    danelaw_context *context = context_from(argc, argv);
    if (!context) return 1;
    const char *targets[MAX_TARGETS];
    danelaw_request *requests[MAX_TARGETS];
    struct pollfd watched[MAX_TARGETS];
    nfds_t count = 0;
    for (int i = 1; i < argc && count < MAX_TARGETS; i++) {
        if (strchr(argv[i], '=') || !succeeded(danelaw_plan_start(context, argv[i], &requests[count]))) continue;
        targets[count] = argv[i];
        watched[count] = (struct pollfd){.fd = danelaw_request_fd(requests[count]), .events = POLLIN};
        count++;
    }

    nfds_t waiting = count;
    while (waiting > 0 && poll(watched, count, PATIENCE_MS) > 0) {
        for (nfds_t i = 0; i < count; i++) {
            if (watched[i].revents == 0) continue;
            show(targets[i], requests[i]);
            watched[i].fd = -1;
            waiting--;
        }
    }
    // Freeing a request that has not finished cancels it.
    for (nfds_t i = 0; i < count; i++) danelaw_request_free(requests[i]);
    danelaw_context_free(context);
    return waiting == 0 ? 0 : 1;
}
