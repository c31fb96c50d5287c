"""A DNSSEC validating resolver and DANE verifier, which trusts no outside resolver.

import danelaw

client = danelaw.Client()
print(client.resolve("example.com", "A").status)
with client.smtp("smtp:example.com") as smtp:
    smtp.sendmail("bob@example.net", "ann@example.com", "Subject: hello\\n\\nHello.")
"""

from .client import Client
from .errors import CertificateRefused, ConnectError, Reason
from .mail import IMAP4, SMTP
from .results import Attempt, Endpoint, Finding, Lookup, MtaSts, Plan, Record, Report, Result, Verification

__all__ = [
    "IMAP4",
    "SMTP",
    "Attempt",
    "CertificateRefused",
    "Client",
    "ConnectError",
    "Endpoint",
    "Finding",
    "Lookup",
    "MtaSts",
    "Plan",
    "Reason",
    "Record",
    "Report",
    "Result",
    "Verification",
]
