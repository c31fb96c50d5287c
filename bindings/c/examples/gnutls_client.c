// A DANE client on GnuTLS, which judges the server inside the handshake, and takes a raw public key too.
//
//     cc gnutls_client.c $(pkg-config --cflags --libs danelaw gnutls) && ./a.out imaps+imap:example.com

#include <gnutls/gnutls.h>

#include "common.h"

// Anything but 0 ends the handshake.
static int verify(gnutls_session_t tls) {
    const danelaw_endpoint *endpoint = gnutls_session_get_ptr(tls);
    unsigned count = 0;
    const gnutls_datum_t *sent = gnutls_certificate_get_peers(tls, &count);
    danelaw_der chain[64];
    if (count == 0 || count > 64) return -1;
    for (unsigned i = 0; i < count; i++) chain[i] = (danelaw_der){sent[i].data, sent[i].size};

    danelaw_action how;
    bool is_key = gnutls_certificate_type_get2(tls, GNUTLS_CTYPE_SERVER) == GNUTLS_CRT_RAWPK;
    if (!succeeded(is_key ? danelaw_endpoint_judge_key(endpoint, sent->data, sent->size, &how)
                          : danelaw_endpoint_judge_chain(endpoint, chain, count, &how)))
        return -1;
    printf("%s: %s, by its %s\n", danelaw_endpoint_host(endpoint), name_of(how), is_key ? "key" : "certificate");
    return 0;
}

static bool offer_protocol(gnutls_session_t tls, const char *alpn) {
    if (!alpn) return true;
    const gnutls_datum_t name = {(unsigned char *)alpn, (unsigned)strlen(alpn)};
    return gnutls_alpn_set_protocols(tls, &name, 1, 0) == 0;
}

static bool session(int fd, const danelaw_endpoint *endpoint) {
    const char *sni = danelaw_endpoint_sni(endpoint);
    gnutls_certificate_credentials_t credentials = NULL;
    gnutls_session_t tls = NULL;
    bool is_sound = gnutls_certificate_allocate_credentials(&credentials) == 0 &&
                    gnutls_init(&tls, GNUTLS_CLIENT | GNUTLS_NO_SIGNAL | GNUTLS_ENABLE_RAWPK) == 0 &&
                    gnutls_set_default_priority_append(tls, "+CTYPE-SRV-RAWPK", NULL, 0) == 0 &&
                    gnutls_credentials_set(tls, GNUTLS_CRD_CERTIFICATE, credentials) == 0 &&
                    gnutls_server_name_set(tls, GNUTLS_NAME_DNS, sni, strlen(sni)) == 0 &&
                    offer_protocol(tls, danelaw_endpoint_alpn(endpoint));
    if (is_sound) {
        gnutls_session_set_ptr(tls, (void *)endpoint);
        gnutls_session_set_verify_function(tls, verify);
        gnutls_transport_set_int(tls, fd);
        is_sound = gnutls_handshake(tls) == 0;
    }
    // Only now would an application send anything.
    if (is_sound) gnutls_bye(tls, GNUTLS_SHUT_WR);
    if (tls) gnutls_deinit(tls);
    if (credentials) gnutls_certificate_free_credentials(credentials);
    return is_sound;
}

int main(int argc, char **argv) { return run_client(argc, argv, session); }
