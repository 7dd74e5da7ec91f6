"""Runs spid_sp_test with this program's arguments, and ends it if it turns to another host."""

import os
import runpy
import sys
import sysconfig
from typing import Any


def keep_to_loopback(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "socket.getaddrinfo":
        host = arguments[0]
    elif event == "socket.connect":
        host = arguments[1][0]
    else:
        return
    if host != "127.0.0.1":
        print(f"spid_sp_test tried to reach {host}", file=sys.stderr, flush=True)
        # It would catch an exception.
        os._exit(70)


if __name__ == "__main__":
    sys.addaudithook(keep_to_loopback)
    runpy.run_path(os.path.join(sysconfig.get_path("scripts"), "spid_sp_test"), run_name="__main__")
