// A DANE client on OpenSSL, which also reaches servers that have only CBC suites.
//
//     cc openssl_client.c $(pkg-config --cflags --libs danelaw openssl) && ./a.out smtp:example.com

#include <openssl/ssl.h>
#include <signal.h>

#include "common.h"

// Holds the chain that the server sent against what the plan demands.
static bool is_authentic(SSL *ssl, const danelaw_endpoint *endpoint) {
    STACK_OF(X509) *sent = SSL_get_peer_cert_chain(ssl);
    danelaw_der chain[64];
    size_t count = 0;
    for (; (int)count < sk_X509_num(sent) && count < 64; count++) {
        unsigned char *der = NULL;
        int length = i2d_X509(sk_X509_value(sent, (int)count), &der);
        chain[count] = (danelaw_der){der, (size_t)length};
    }
    danelaw_action how;
    bool is_accepted = succeeded(danelaw_endpoint_judge_chain(endpoint, chain, count, &how));
    if (is_accepted) printf("%s: %s, with %s\n", danelaw_endpoint_host(endpoint), name_of(how), SSL_get_cipher(ssl));
    while (count > 0) OPENSSL_free((void *)chain[--count].data);
    return is_accepted;
}

static bool offer_protocol(SSL *ssl, const char *alpn) {
    if (!alpn) return true;
    char list[256];
    int length = snprintf(list, sizeof list, "%c%s", (int)strlen(alpn), alpn);
    return SSL_set_alpn_protos(ssl, (unsigned char *)list, (unsigned)length) == 0;
}

static bool session(int fd, const danelaw_endpoint *endpoint) {
    // OpenSSL checks no chain by default, and danelaw does that. It always checks the handshake's signature.
    SSL_CTX *settings = SSL_CTX_new(TLS_client_method());
    SSL *ssl = SSL_new(settings);
    bool is_sound = ssl && SSL_set_fd(ssl, fd) && SSL_set_tlsext_host_name(ssl, danelaw_endpoint_sni(endpoint)) &&
                    offer_protocol(ssl, danelaw_endpoint_alpn(endpoint)) && SSL_connect(ssl) == 1 &&
                    is_authentic(ssl, endpoint);
    // Only now would an application send anything.
    if (is_sound) SSL_shutdown(ssl);
    SSL_free(ssl);
    SSL_CTX_free(settings);
    return is_sound;
}

int main(int argc, char **argv) {
    signal(SIGPIPE, SIG_IGN);
    return run_client(argc, argv, session);
}
