"""Starts a server on loopback in a new workspace, and loads it or kills it. Fails on a miss."""

import argparse
import sys
import tempfile
from pathlib import Path
from urllib.parse import urlsplit

from . import kills, load
from .server import Lab


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.lab", description=__doc__)
    add = parser.add_argument
    add("trial", choices=["load", "kills"])
    add("--broker", default="", help="an empty Redis on loopback; a worker then does the jobs")
    add("--users", type=int, default=20)
    add("--cohorts", choices=["own", "shared"], default="own", help="one each, or the example")
    add("--think", type=float, default=5, help="mean seconds between a user's actions")
    add("--seconds", type=float, default=120)
    add("--kills", type=int, default=20)
    add("--seed", type=int, default=0, help="of the kills' order and moments")
    options = parser.parse_args()
    if options.broker and urlsplit(options.broker).hostname not in ("127.0.0.1", "localhost"):
        parser.error("The broker must be on 127.0.0.1.")
    with tempfile.TemporaryDirectory() as folder, Lab(Path(folder), options.broker) as lab:
        try:
            if options.trial == "kills":
                met = kills.measure(lab, options.kills, options.seed)
            else:
                met = load.measure(
                    lab, options.users, options.cohorts, options.think, options.seconds
                )
        finally:
            if lab.log.exists() and "Traceback" in (log := lab.log.read_text()):
                print(f"From the server's log:\n{log[log.index('Traceback') :][:4000]}")
    print("The target is met." if met else "The target is missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
