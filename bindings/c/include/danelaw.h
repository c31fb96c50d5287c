// danelaw: validated DNS, DANE plans, and judging certificates from any TLS library.
//
// A function that can fail returns a danelaw_result, and writes its outputs only if that is DANELAW_RESULT_OK.
// Any pointer may be NULL, which is an error; a getter then gives NULL, zero, or the value that allows least.
// A pointer that is not NULL must be valid, text is UTF-8 and ends in a zero byte, and each handle is freed once.
// What a getter returns lives as long as the handle that it came from.

#pragma once

// cbindgen generates this file from bindings/c/src.

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// How a call ended. After any but `OK`, `danelaw_last_error` says why.
//
// A lookup that is bogus, or a plan that aborts, is an answer and not an error.
typedef enum {
  // The outputs have been written.
  DANELAW_RESULT_OK = 0,
  // A pointer is NULL.
  DANELAW_RESULT_NULL_ARGUMENT = 1,
  // A name, target, setting or file is malformed.
  DANELAW_RESULT_INVALID_ARGUMENT = 2,
  // A length is zero, is past its limit or does not fit the data, or an index is past the end.
  DANELAW_RESULT_WRONG_LENGTH = 3,
  // The server must not be used.
  DANELAW_RESULT_REFUSED = 4,
  // The request has not finished.
  DANELAW_RESULT_PENDING = 5,
  // The handle was in use before a `fork`, and belongs to the parent.
  DANELAW_RESULT_FORKED = 6,
  // A file, thread or descriptor cannot be had.
  DANELAW_RESULT_SYSTEM_ERROR = 7,
  // danelaw has a bug. Please report it.
  DANELAW_RESULT_PANIC = 8,
} danelaw_result;

// How a client treats an endpoint. It is also how a server has been authenticated.
typedef enum {
  // It must not be used.
  DANELAW_ACTION_SKIP = 0,
  // Any certificate will do.
  DANELAW_ACTION_UNAUTHENTICATED = 1,
  // By a certificate from a trusted CA.
  DANELAW_ACTION_PKIX = 2,
  // By a TLSA record.
  DANELAW_ACTION_DANE = 3,
} danelaw_action;

// How far a lookup is proven (RFC 4035 4.3).
typedef enum {
  // A response that is needed cannot be had.
  DANELAW_STATUS_INDETERMINATE = 0,
  // A proof is missing or wrong.
  DANELAW_STATUS_BOGUS = 1,
  // It is proven that the data need not be signed.
  DANELAW_STATUS_INSECURE = 2,
  // Signatures lead from a trust anchor to the data, or to the proof that there is none.
  DANELAW_STATUS_SECURE = 3,
} danelaw_status;

// What a lookup found.
typedef enum {
  // It is bogus or indeterminate.
  DANELAW_OUTCOME_FAILURE = 0,
  // There are records.
  DANELAW_OUTCOME_ANSWER = 1,
  // The name has no records of that type.
  DANELAW_OUTCOME_NODATA = 2,
  // The name does not exist.
  DANELAW_OUTCOME_NXDOMAIN = 3,
} danelaw_outcome;

// Whether there is anything to connect to.
typedef enum {
  // The SRV or MX lookup was bogus or failed. Do not fall back to anything else.
  DANELAW_DECISION_ABORT = 0,
  // The domain offers no such service.
  DANELAW_DECISION_UNAVAILABLE = 1,
  // There are endpoints, though each may have to be skipped.
  DANELAW_DECISION_CONNECT = 2,
} danelaw_decision;

// Settings for a context. Only one thread may use it at a time.
typedef struct danelaw_config danelaw_config;

// A resolver with its cache. Any number of threads may use it at once.
//
// Its one thread starts with its first lookup or plan. From then on it belongs to that process: after a `fork`, the
// child's calls on it give `FORKED`. A context that has not been used yet works in parent and child alike.
typedef struct danelaw_context danelaw_context;

// One host and port of a plan.
typedef struct danelaw_endpoint danelaw_endpoint;

// The result of one lookup. It never changes, so any thread may read it.
typedef struct danelaw_lookup danelaw_lookup;

// Where a client may connect, in order, and what it must demand there. It never changes, so any thread may read it.
typedef struct danelaw_plan danelaw_plan;

// Why something failed or is not secure.
typedef struct danelaw_reason danelaw_reason;

// A lookup or a plan that is under way. Only one thread may use it at a time.
typedef struct danelaw_request danelaw_request;

// One certificate in DER.
typedef struct {
  // Its bytes.
  const uint8_t *data;
  // How many there are.
  size_t length;
} danelaw_der;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The library's version, such as "0.1.0".
const char *danelaw_version(void);

// Makes the default settings: iterate from the root, and trust the IANA keys and the system's CAs.
danelaw_result danelaw_config_new(danelaw_config **config);

// Sets an option, which has the name and the meaning of the command's, without the dashes before it.
//
// These take a file: "anchor", "root-hints", "ca-file", "replay" and "sts-cache". These take "yes" or "no":
// "allow-local", "require-dane", "require-authentication" and "mta-sts". The others are "forward",
// "insecure-domain", "at" and "timeout". Those that the command lets you repeat add up. Files are read by
// `danelaw_context_new`.
danelaw_result danelaw_config_set(danelaw_config *config, const char *option, const char *value);

// Frees the settings. Contexts that were made from them stay valid.
void danelaw_config_free(danelaw_config *config);

// Makes a context, and reads the files that `config` names. With NULL for `config`, it has the default settings.
danelaw_result danelaw_context_new(const danelaw_config *config, danelaw_context **context);

// Ends the context's thread, and frees it. Requests that have not finished then fail. Lookups and plans stay valid.
void danelaw_context_free(danelaw_context *context);

// How a client treats it.
danelaw_action danelaw_endpoint_action(const danelaw_endpoint *endpoint);

// Why its action is not DANE; NULL if it is.
const danelaw_reason *danelaw_endpoint_reason(const danelaw_endpoint *endpoint);

// Its host, as the SRV or MX record names it.
const char *danelaw_endpoint_host(const danelaw_endpoint *endpoint);

// Its port.
uint16_t danelaw_endpoint_port(const danelaw_endpoint *endpoint);

// Its IPv4 and IPv6 addresses as text; NULL past the last. An endpoint that must be skipped has none.
const char *danelaw_endpoint_address(const danelaw_endpoint *endpoint, size_t index);

// How TLS starts: "none" for at once, or "smtp", "lmtp", "imap", "pop3", "sieve", "xmpp", "xmpp-server" or "ldap".
const char *danelaw_endpoint_starttls(const danelaw_endpoint *endpoint);

// The server name to send in the handshake; NULL if it must be skipped.
const char *danelaw_endpoint_sni(const danelaw_endpoint *endpoint);

// The ALPN protocol that its service calls for, or NULL.
const char *danelaw_endpoint_alpn(const danelaw_endpoint *endpoint);

// Whether a client may go on without TLS if the server offers none. Only opportunistic mail delivery may.
bool danelaw_endpoint_allows_cleartext(const danelaw_endpoint *endpoint);

// Judges the `count` certificates that the server sent, its own first. Call it after the handshake or from your TLS
// library's verify callback, and send nothing before it gives `OK`. `authenticated` then says how.
//
// It gives `REFUSED` if the server fails the endpoint's demand, or once the plan has expired and is over a minute old.
// Your TLS library must not check the chain itself, but must check the handshake's signature, as all do unless an
// anonymous cipher suite is chosen. Do not resume a session that was made under another plan.
danelaw_result danelaw_endpoint_judge_chain(const danelaw_endpoint *endpoint,
                                            const danelaw_der *chain,
                                            size_t count,
                                            danelaw_action *authenticated);

// The same for a raw public key (RFC 7250), which is a SubjectPublicKeyInfo in DER.
danelaw_result danelaw_endpoint_judge_key(const danelaw_endpoint *endpoint,
                                          const uint8_t *key,
                                          size_t length,
                                          danelaw_action *authenticated);

// Why the last call on this thread that failed did so; NULL if none has. It lives until the next one fails.
const danelaw_reason *danelaw_last_error(void);

// Looks up and validates the records of type `rtype` at `name`, and waits for the result.
danelaw_result danelaw_resolve(const danelaw_context *context,
                               const char *name,
                               uint16_t rtype,
                               danelaw_lookup **lookup);

// The same without waiting.
danelaw_result danelaw_resolve_start(const danelaw_context *context,
                                     const char *name,
                                     uint16_t rtype,
                                     danelaw_request **request);

// Validates the records of type `rtype` at `name` from an RFC 9102 chain, under the context's anchors and clock.
// It uses no network, and starts no thread.
danelaw_result danelaw_verify_dnssec_chain(const danelaw_context *context,
                                           const char *name,
                                           uint16_t rtype,
                                           const uint8_t *chain,
                                           size_t length,
                                           danelaw_lookup **lookup);

// How far it is proven.
danelaw_status danelaw_lookup_status(const danelaw_lookup *lookup);

// What it found.
danelaw_outcome danelaw_lookup_outcome(const danelaw_lookup *lookup);

// Why it is not secure; NULL if it is.
const danelaw_reason *danelaw_lookup_reason(const danelaw_lookup *lookup);

// For how many seconds from when it was made it holds.
uint32_t danelaw_lookup_ttl(const danelaw_lookup *lookup);

// How many records the answer has, behind any aliases. A bogus lookup has none.
size_t danelaw_lookup_count(const danelaw_lookup *lookup);

// One record's data in wire form, with no name compressed.
danelaw_result danelaw_lookup_data(const danelaw_lookup *lookup, size_t index, const uint8_t **data, size_t *length);

// One record's data as zone-file text; NULL past the end.
const char *danelaw_lookup_text(const danelaw_lookup *lookup, size_t index);

// All of it, as `danelaw resolve --json` prints it.
const char *danelaw_lookup_json(const danelaw_lookup *lookup);

// Frees it.
void danelaw_lookup_free(danelaw_lookup *lookup);

// Makes the plan for `target`, such as "imap:example.com", "smtp:example.com" or "example.com:443", and waits for it.
//
// A domain that comes from a stranger must have no colon or bracket, or it could choose a port or a relay.
danelaw_result danelaw_plan_new(const danelaw_context *context, const char *target, danelaw_plan **plan);

// The same without waiting.
danelaw_result danelaw_plan_start(const danelaw_context *context, const char *target, danelaw_request **request);

// Whether there is anything to connect to.
danelaw_decision danelaw_plan_decision(const danelaw_plan *plan);

// Why the decision is not to connect; NULL if it is.
const danelaw_reason *danelaw_plan_reason(const danelaw_plan *plan);

// The endpoints, in the order to try them; NULL past the last.
const danelaw_endpoint *danelaw_plan_endpoint(const danelaw_plan *plan, size_t index);

// All of it, as `danelaw plan --json` prints it.
const char *danelaw_plan_json(const danelaw_plan *plan);

// Frees it, with its endpoints.
void danelaw_plan_free(danelaw_plan *plan);

// Its stable name, such as "tlsa-mismatch". The manual lists them.
const char *danelaw_reason_code(const danelaw_reason *reason);

// One printable line for people. For NULL it is the empty string, so that it can always be printed.
const char *danelaw_reason_message(const danelaw_reason *reason);

// Whether trying again can help, without anyone changing records, certificates or settings.
bool danelaw_reason_is_transient(const danelaw_reason *reason);

// A descriptor that becomes readable, and stays so, when the request has finished. Do not read or close it.
// It is -1 for NULL, and on Windows.
int danelaw_request_fd(const danelaw_request *request);

// Takes the result of `danelaw_resolve_start`, or gives `PENDING`. It never waits.
danelaw_result danelaw_request_take_lookup(danelaw_request *request, danelaw_lookup **lookup);

// Takes the result of `danelaw_plan_start`, or gives `PENDING`. It never waits.
danelaw_result danelaw_request_take_plan(danelaw_request *request, danelaw_plan **plan);

// Frees the request and closes its descriptor. If it has not finished, this cancels it.
//
// In the child of a `fork`, it leaves a request of the parent's as it is.
void danelaw_request_free(danelaw_request *request);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus
