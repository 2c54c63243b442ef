"""Sends an .eml file with smtplib's send_message: HOST:PORT FILE [starttls|implicit|lmtp [AUTH]]."""

import email
import email.policy
import os
import smtplib
import ssl
import sys
from pathlib import Path


def main(address: str, path: str, mode: str = "", mechanism: str = "") -> None:
    host, port = address.split(":")
    context = ssl.create_default_context(cafile="cert.pem" if mode not in ("", "lmtp") else None)
    client: smtplib.SMTP
    if mode == "implicit":
        client = smtplib.SMTP_SSL(host, int(port), local_hostname="me", context=context)
    else:
        client = (smtplib.LMTP if mode == "lmtp" else smtplib.SMTP)(host, int(port), "me")
    with client:
        if mode == "starttls":
            client.starttls(context=context)
        if mechanism:
            client.ehlo()
            client.user, client.password = "ann", os.environ["PASSWORD"]
            client.auth(mechanism, getattr(client, "auth_" + mechanism.lower().replace("-", "_")))
        content = Path(path).read_bytes()
        client.send_message(email.message_from_bytes(content, policy=email.policy.default))


if __name__ == "__main__":
    main(*sys.argv[1:])
