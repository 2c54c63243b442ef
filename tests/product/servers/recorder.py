"""An aiosmtpd server that notes each mail in mails.jsonl: PORT plain|starttls|implicit|mutual."""

import asyncio
import json
import os
import ssl
import sys
from pathlib import Path

from aiosmtpd.smtp import SMTP, AuthResult, Envelope, LoginPassword, Session


def note(mail: object) -> None:
    with Path("mails.jsonl").open("a") as file:
        print(json.dumps(mail), file=file)


class Recorder:
    async def handle_DATA(self, _server: SMTP, _session: Session, envelope: Envelope) -> str:
        mail = {
            "from": envelope.mail_from,
            "to": envelope.rcpt_tos,
            "options": envelope.mail_options,
            "content": (envelope.original_content or b"").decode(),
        }
        note(mail)
        return "250 noted"


def log_in(_server: SMTP, _session: Session, _mail: Envelope, _how: str, who: object) -> AuthResult:
    expected = LoginPassword(b"ann", os.environb[b"PASSWORD"])
    return AuthResult(success=who == expected, handled=False)


async def main(port: int, mode: str) -> None:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    if mode != "plain":
        context.load_cert_chain("cert.pem", "key.pem")
    if mode == "mutual":
        context.verify_mode = ssl.CERT_REQUIRED
        context.load_verify_locations("cert.pem")
    is_starttls = mode == "starttls"

    def session() -> SMTP:
        return SMTP(
            Recorder(),
            hostname="recorder",
            enable_SMTPUTF8=True,
            data_size_limit=50_000,
            tls_context=context if is_starttls else None,
            require_starttls=is_starttls,
            authenticator=log_in,
            auth_required=is_starttls,
        )

    implicit = context if mode in ("implicit", "mutual") else None
    server = await asyncio.get_running_loop().create_server(
        session, "127.0.0.1", port, ssl=implicit
    )
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1]), sys.argv[2]))
