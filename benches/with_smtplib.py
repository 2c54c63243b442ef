"""The smtplib peer, a thread a connection: PORT CONNECTIONS MAILS FILE.eml [starttls]."""

import smtplib
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

TO = ["user2@example.org", "user3@example.org", "user4@example.org"]


def main() -> None:
    port, connections, mails = map(int, sys.argv[1:4])
    content = Path(sys.argv[4]).read_bytes()

    def send(index: int) -> None:
        with smtplib.SMTP("127.0.0.1", port, local_hostname="bench", timeout=60) as client:
            if sys.argv[5:]:
                client.starttls()
            for _ in range((mails + index) // connections):
                client.sendmail("user1@example.org", TO, content)

    with ThreadPoolExecutor(connections) as pool:
        list(pool.map(send, range(connections)))


if __name__ == "__main__":
    main()
