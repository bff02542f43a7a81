"""Hands a job to `forks`, and ends as the job does. It imports little, to start at once."""

import socket
import sys


def main(address: str, log: str) -> str | None:
    with socket.socket(socket.AF_UNIX) as server:
        try:
            server.connect(address)
            server.sendall(f"{log}\n".encode(errors="surrogateescape") + sys.stdin.buffer.read())
            answer = server.makefile(encoding="utf-8").read()
        except OSError:
            answer = ""
    if answer == "0":
        return None
    killed = f"The job of {log} was killed, perhaps for lack of memory. Run again, on fewer cores."
    return f"\neuradclim: {answer[1:] or killed}\n"


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
