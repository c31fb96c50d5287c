// What the header promises: errors for misuse, no early thread, cancelling, and the rule for fork.
//
//     contract TARGET NAME CHAIN_FILE OPTION=VALUE...
//
// TARGET has DANE, and CHAIN_FILE is the RFC 9102 chain for the address of NAME.

#include <assert.h>
#include <dirent.h>
#include <netinet/in.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/wait.h>

#include "../examples/common.h"

enum { TYPE_A = 1 };

static int threads(void) {
    DIR *tasks = opendir("/proc/self/task");
    assert(tasks);
    int count = 0;
    for (struct dirent *entry; (entry = readdir(tasks));) count += entry->d_name[0] != '.';
    closedir(tasks);
    return count;
}

static danelaw_result try_to_plan(const danelaw_context *context, const char *target) {
    danelaw_plan *plan = NULL;
    danelaw_result result = danelaw_plan_new(context, target, &plan);
    assert((result == DANELAW_RESULT_OK) == (danelaw_plan_decision(plan) == DANELAW_DECISION_CONNECT));
    danelaw_plan_free(plan);
    return result;
}

static danelaw_result plan_in_child(danelaw_context *context, const char *target) {
    pid_t child = fork();
    if (child == 0) {
        danelaw_result result = try_to_plan(context, target);
        danelaw_context_free(context);
        _exit((int)result);
    }
    int status = 0;
    assert(waitpid(child, &status, 0) == child && WIFEXITED(status));
    return (danelaw_result)WEXITSTATUS(status);
}

static void null_is_an_error_and_no_output_is_written(const danelaw_context *context, const char *target) {
    danelaw_lookup *lookup = NULL;
    danelaw_request *request = NULL;
    danelaw_plan *plan = NULL;
    danelaw_action how = DANELAW_ACTION_SKIP;
    const uint8_t *data = NULL;
    size_t length = 0;
    const danelaw_result results[] = {
        danelaw_config_new(NULL),
        danelaw_config_set(NULL, "timeout", "1"),
        danelaw_context_new(NULL, NULL),
        danelaw_resolve(NULL, "a", TYPE_A, &lookup),
        danelaw_resolve(context, NULL, TYPE_A, &lookup),
        danelaw_resolve(context, "a", TYPE_A, NULL),
        danelaw_resolve_start(context, NULL, TYPE_A, &request),
        danelaw_verify_dnssec_chain(context, "a", TYPE_A, NULL, 1, &lookup),
        danelaw_lookup_data(NULL, 0, &data, &length),
        danelaw_plan_new(context, NULL, &plan),
        danelaw_plan_new(context, target, NULL),
        danelaw_plan_start(NULL, target, &request),
        danelaw_request_take_lookup(NULL, &lookup),
        danelaw_request_take_plan(NULL, &plan),
        danelaw_endpoint_judge_chain(NULL, NULL, 1, &how),
        danelaw_endpoint_judge_key(NULL, NULL, 1, &how),
    };
    for (size_t i = 0; i < sizeof results / sizeof *results; i++) assert(results[i] == DANELAW_RESULT_NULL_ARGUMENT);
    assert(!lookup && !request && !plan && !data && how == DANELAW_ACTION_SKIP);
    assert(strstr(danelaw_reason_message(danelaw_last_error()), "NULL"));
    assert(danelaw_lookup_status(NULL) == DANELAW_STATUS_INDETERMINATE && !danelaw_lookup_json(NULL));
    assert(danelaw_endpoint_action(NULL) == DANELAW_ACTION_SKIP && !danelaw_endpoint_allows_cleartext(NULL));
    assert(danelaw_request_fd(NULL) == -1 && !danelaw_plan_endpoint(NULL, 0) && !danelaw_reason_code(NULL));
    danelaw_config_free(NULL);
    danelaw_context_free(NULL);
    danelaw_lookup_free(NULL);
    danelaw_request_free(NULL);
}

static void bad_text_and_wrong_lengths_are_errors(const danelaw_context *context, const char *target) {
    assert(try_to_plan(context, "example.com") == DANELAW_RESULT_INVALID_ARGUMENT);
    assert(try_to_plan(context, "imap:\xff") == DANELAW_RESULT_INVALID_ARGUMENT);
    const uint16_t axfr = 252;
    danelaw_lookup *transfer = NULL;
    assert(danelaw_resolve(context, "example.com", axfr, &transfer) == DANELAW_RESULT_INVALID_ARGUMENT);
    danelaw_plan *plan = NULL;
    assert(succeeded(danelaw_plan_new(context, target, &plan)));
    const danelaw_endpoint *endpoint = danelaw_plan_endpoint(plan, 0);
    static const uint8_t sequence[] = {0x30, 4, 1, 2, 3, 4};
    const size_t wrong[] = {0, 3, 5, 7, 70000, (size_t)-1};
    danelaw_action how = DANELAW_ACTION_SKIP;
    for (size_t i = 0; i < sizeof wrong / sizeof *wrong; i++) {
        const danelaw_der der = {sequence, wrong[i]};
        assert(danelaw_endpoint_judge_chain(endpoint, &der, 1, &how) == DANELAW_RESULT_WRONG_LENGTH);
        assert(danelaw_endpoint_judge_key(endpoint, sequence, wrong[i], &how) == DANELAW_RESULT_WRONG_LENGTH);
    }
    const danelaw_der der = {sequence, sizeof sequence};
    assert(danelaw_endpoint_judge_chain(endpoint, &der, 0, &how) == DANELAW_RESULT_WRONG_LENGTH);
    assert(danelaw_endpoint_judge_chain(endpoint, &der, (size_t)-1, &how) == DANELAW_RESULT_WRONG_LENGTH);
    assert(danelaw_endpoint_judge_chain(endpoint, &der, 1, &how) == DANELAW_RESULT_REFUSED);
    assert(how == DANELAW_ACTION_SKIP);
    danelaw_plan_free(plan);
}

static void a_chain_proves_its_records_unless_it_is_changed(danelaw_context *context, char *name, char *path) {
    static uint8_t chain[65535];
    FILE *file = fopen(path, "rb");
    assert(file);
    size_t size = fread(chain, 1, sizeof chain, file), length = 0;
    fclose(file);
    danelaw_lookup *lookup = NULL;
    const uint8_t *data = NULL;
    assert(succeeded(danelaw_verify_dnssec_chain(context, name, TYPE_A, chain, size, &lookup)));
    assert(danelaw_lookup_status(lookup) == DANELAW_STATUS_SECURE && danelaw_lookup_count(lookup) == 1);
    assert(succeeded(danelaw_lookup_data(lookup, 0, &data, &length)) && length == 4 && data[0] == 127);
    assert(danelaw_lookup_data(lookup, 1, &data, &length) == DANELAW_RESULT_WRONG_LENGTH);
    assert(strcmp(danelaw_lookup_text(lookup, 0), "127.0.0.1") == 0 && danelaw_lookup_ttl(lookup) > 0);
    danelaw_lookup_free(lookup);
    chain[size - 1] ^= 1;
    assert(succeeded(danelaw_verify_dnssec_chain(context, name, TYPE_A, chain, size, &lookup)));
    assert(danelaw_lookup_status(lookup) == DANELAW_STATUS_BOGUS && danelaw_lookup_count(lookup) == 0);
    danelaw_lookup_free(lookup);
}

static void a_request_is_taken_once_and_as_its_own_kind(const danelaw_context *context, const char *name) {
    danelaw_request *request = NULL;
    danelaw_lookup *lookup = NULL;
    danelaw_plan *plan = NULL;
    assert(succeeded(danelaw_resolve_start(context, name, TYPE_A, &request)));
    assert(poll(&(struct pollfd){.fd = danelaw_request_fd(request), .events = POLLIN}, 1, -1) == 1);
    assert(danelaw_request_take_plan(request, &plan) == DANELAW_RESULT_INVALID_ARGUMENT);
    assert(succeeded(danelaw_request_take_lookup(request, &lookup)));
    assert(danelaw_lookup_outcome(lookup) == DANELAW_OUTCOME_ANSWER && !danelaw_lookup_reason(lookup));
    assert(danelaw_request_take_lookup(request, &lookup) == DANELAW_RESULT_INVALID_ARGUMENT);
    danelaw_lookup_free(lookup);
    danelaw_request_free(request);
}

static void a_request_can_be_cancelled_and_can_outlive_its_context(void) {
    int silent = socket(AF_INET, SOCK_DGRAM, 0);
    const struct sockaddr_in address = {AF_INET, htons(5399), {htonl(INADDR_LOOPBACK)}, {0}};
    assert(bind(silent, (const struct sockaddr *)&address, sizeof address) == 0);
    danelaw_context *context = context_from(2, (char *[]){"", "forward=127.0.0.1:5399"});
    danelaw_request *cancelled = NULL, *orphaned = NULL;
    danelaw_plan *plan = NULL;
    assert(succeeded(danelaw_plan_start(context, "imap:a.example", &cancelled)));
    assert(succeeded(danelaw_plan_start(context, "imap:b.example", &orphaned)));
    assert(danelaw_request_take_plan(cancelled, &plan) == DANELAW_RESULT_PENDING);
    danelaw_request_free(cancelled);
    danelaw_context_free(context);
    assert(poll(&(struct pollfd){.fd = danelaw_request_fd(orphaned), .events = POLLIN}, 1, 0) == 1);
    assert(danelaw_request_take_plan(orphaned, &plan) == DANELAW_RESULT_INVALID_ARGUMENT);
    danelaw_request_free(orphaned);
    close(silent);
}

int main(int argc, char **argv) {
    assert(argc > 3);
    danelaw_context *context = context_from(argc, argv);
    a_chain_proves_its_records_unless_it_is_changed(context, argv[2], argv[3]);
    null_is_an_error_and_no_output_is_written(context, argv[1]);
    assert(threads() == 1);
    assert(plan_in_child(context, argv[1]) == DANELAW_RESULT_OK);

    assert(try_to_plan(context, argv[1]) == DANELAW_RESULT_OK && threads() == 2);
    assert(plan_in_child(context, argv[1]) == DANELAW_RESULT_FORKED);
    bad_text_and_wrong_lengths_are_errors(context, argv[1]);
    a_request_is_taken_once_and_as_its_own_kind(context, argv[2]);
    danelaw_context_free(context);
    a_request_can_be_cancelled_and_can_outlive_its_context();
    printf("danelaw %s keeps its contract\n", danelaw_version());
    return 0;
}
