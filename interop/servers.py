"""Debian's servers, each with the least configuration that gets it to TLS."""

import shutil
from pathlib import Path

from harness.sandbox import Daemon, run, write
from interop.certificates import Certificate

ADDRESS, SENDER = "127.0.0.1", "127.0.4.25"
PASSWORD = "secret"


def dovecot(home: Path, chain: Path, key: Path) -> Daemon:
    """It takes any user with `PASSWORD`."""
    (home / "mail").mkdir(parents=True)
    shutil.chown(home / "mail", "nobody")
    settings = f"""
        base_dir = {home}/run
        state_dir = {home}/state
        log_path = /dev/stderr
        listen = {ADDRESS}
        protocols = imap pop3 lmtp sieve
        ssl_cert = <{chain}
        ssl_key = <{key}
        mail_location = maildir:{home}/mail
        passdb {{
          driver = static
          args = password={PASSWORD}
        }}
        userdb {{
          driver = static
          args = uid=nobody gid=nogroup
        }}
        service lmtp {{
          inet_listener lmtp {{
            port = 24
          }}
        }}
    """
    return Daemon(["dovecot", "-F", "-c", write(home / "dovecot.conf", settings)], ADDRESS, 24, 110, 143, 993, 4190)


def prosody(home: Path, chain: Path, key: Path, domains: list[str]) -> Daemon:
    """It has the user `ann` in the first domain, and lets her in only with channel binding."""
    (home / "certs").mkdir(parents=True)
    settings = f"""
        run_as_root = true
        data_path = "{home}"
        interfaces = {{ "{ADDRESS}" }}
        c2s_direct_tls_ports = {{ 5223 }}
        modules_enabled = {{ "tls", "saslauth", "dialback" }}
        log = {{ warn = "*console" }}
        ssl = {{ certificate = "{chain}", key = "{key}" }}
        c2s_direct_tls_ssl = {{ certificate = "{chain}", key = "{key}" }}
        disable_sasl_mechanisms = {{ "PLAIN", "SCRAM-SHA-1" }}
    """
    # Under DANE the SNI is the SRV target (RFC 7671 7), and Prosody refuses direct TLS for a name it does not host.
    settings += "".join(f'VirtualHost "{domain}"\nVirtualHost "mail.{domain}"\n' for domain in domains)
    path = write(home / "prosody.cfg.lua", settings)
    run("prosodyctl", "--config", path, "register", "ann", domains[0], PASSWORD)
    return Daemon(["prosody", "-F", "--config", path], ADDRESS, 5222, 5223, 5269)


def postfix(home: Path, chain: Path, key: Path, address: str = ADDRESS) -> Daemon:
    """`key` and `chain` are read as one file, so together they may hold several keys, each before its chain.

    It takes mail for any domain, and leaves it in its queue, where `queued` finds it.
    """
    main = [
        "myhostname = mail.interop.test",
        "local_recipient_maps =",
        "mydestination = static:all",
        "smtpd_tls_received_header = yes",
        "smtpd_tls_security_level = may",
        f"smtpd_tls_chain_files = {key} {chain}",
    ]
    services = [
        "25 inet n - n - - smtpd",
        "587 inet n - n - - smtpd -o smtpd_tls_security_level=encrypt",
        "465 inet n - n - - smtpd -o smtpd_tls_wrappermode=yes",
        "2525 inet n - n - - smtpd -o smtpd_tls_security_level=none",
    ]
    return start_postfix(home, address, main, services, 25, 465, 587, 2525)


def sending_postfix(home: Path, settings: str) -> Daemon:
    """One that only sends, with these lines in its main.cf."""
    services = [
        "2526 inet n - n - - smtpd",
        "pickup unix n - n 60 1 pickup",
        "qmgr unix n - n 300 1 qmgr",
        "smtp unix - - n - - smtp",
        "scache unix - - n - 1 scache",
        "retry unix - - n - - error",
        "flush unix n - n 1000? 0 flush",
        *(f"{name} unix - - n - 0 bounce" for name in ("bounce", "defer", "trace")),
    ]
    main = ["myhostname = sender.test", "mydestination =", "smtpd_relay_restrictions = permit_mynetworks, reject"]
    return start_postfix(home, SENDER, [*main, "mynetworks = 127.0.0.0/8", settings], services, 2526)


def start_postfix(home: Path, address: str, main: list[str], services: list[str], *ports: int) -> Daemon:
    # Postfix listens only at an address that an interface has.
    run("ip", "address", "replace", f"{address}/8", "dev", "lo")
    common = [
        "compatibility_level = 3.6",
        f"queue_directory = {home}/queue",
        f"data_directory = {home}/data",
        f"maillog_file = {home}/log",
        f"maillog_file_prefixes = {home}",
        "in_flow_delay = 0",
        f"inet_interfaces = {address}",
        "inet_protocols = ipv4",
        "alias_maps =",
        "smtpd_peername_lookup = no",
    ]
    helpers = [
        "cleanup unix n - n - 0 cleanup",
        "rewrite unix - - n - - trivial-rewrite",
        "tlsmgr unix - - n 1000? 1 tlsmgr",
        "anvil unix - - n - 1 anvil",
        "proxymap unix - - n - - proxymap",
        "postlog unix-dgram n - n - 1 postlogd",
    ]
    write(home / "main.cf", "\n".join([*common, *main, ""]))
    write(home / "master.cf", "\n".join([*services, *helpers, ""]))
    for name in ("queue", "data"):
        (home / name).mkdir()
    shutil.chown(home / "data", "postfix")
    return Daemon(["sh", "-c", f"postfix -c {home} start-fg; cat {home}/log"], address, *ports)


def queued(home: Path) -> list[str]:
    """The messages that the Postfix in `home` has taken."""
    return [run("postcat", "-c", home, "-bh", path) for path in (home / "queue" / "incoming").iterdir()]


def bind_as_root(home: Path, address: str, records: str) -> Daemon:
    """A root zone that BIND signs itself, and that anyone may update."""
    head = f"$TTL 1\n. SOA ns. hostmaster. 1 60 60 60 1\n. NS ns.\nns. A {address}\n"
    write(home / "root.hints", f". NS ns.\nns. A {address}\n")
    settings = f"""
        options {{
            directory "{home}"; pid-file none; session-keyfile none; recursion no; notify no; dnssec-validation no;
            listen-on {{ {address}; }}; listen-on-v6 {{ none; }};
        }};
        controls {{ }};
        zone "." {{
            type primary; file "{write(home / "root", head + records)}"; allow-update {{ any; }}; dnssec-policy default;
        }};
    """
    return Daemon(["named", "-g", "-n", "1", "-c", write(home / "named.conf", settings)], address, 53)


def slapd(home: Path, chain: Path, key: Path) -> Daemon:
    settings = write(home / "slapd.conf", f"TLSCertificateFile {chain}\nTLSCertificateKeyFile {key}\n")
    return Daemon(["slapd", "-d", "0", "-f", settings, "-h", f"ldap://{ADDRESS}"], ADDRESS, 389)


def gnutls_with_raw_key(port: int, identity: Certificate) -> Daemon:
    keys = ["--rawpkkeyfile", identity.key, "--rawpkfile", identity.public_key]
    priority = ["--priority", "NORMAL:+CTYPE-SRV-RAWPK"]
    return Daemon(["gnutls-serv", "--echo", "-a", "-p", port, *map(str, keys), *priority], ADDRESS, port)


def openssl(port: int, identity: Certificate, *options: str | Path) -> Daemon:
    words = ["openssl", "s_server", "-www", "-accept", f"{ADDRESS}:{port}"]
    return Daemon([*words, "-cert", identity.path, "-key", identity.key, *options], ADDRESS, port)
