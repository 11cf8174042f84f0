"""The processes under test: a server on a free loopback port, and a worker if there is a broker."""

import os
import secrets
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

import psutil
import requests

from gplvm_wphm.workspace.access.accounts import Accounts
from gplvm_wphm.workspace.store.folder import Workspace

from .person import Person
from .tab import PATIENCE, Tab

COMMAND = [sys.executable, "-m", "gplvm_wphm"]


class Lab:
    def __init__(self, folder: Path, broker: str = "") -> None:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        self.root, self.log = folder / "workspace", folder / "log.txt"
        self.address, self.password = f"http://127.0.0.1:{port}/", secrets.token_urlsafe()
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self._commands = {"serve": ["--port", str(port)]}
        if broker:
            self._commands["worker"] = []
        self._started: list[psutil.Process] = []
        self._environment = {
            name: value for name, value in os.environ.items() if not name.startswith("GPLVM_WPHM")
        } | {"GPLVM_WPHM_BROKER": broker}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        for name in self.processes:
            self.kill(name, children=True)
        for process in self._started:  # any that outlived an earlier kill of their parent
            with suppress(psutil.NoSuchProcess):
                process.kill()

    def add_user(self, name: str) -> Person:
        Accounts(Workspace(self.root).root).add(name, self.password)
        return Person(self.address, name)

    def start(self) -> None:
        """Start whatever is not running, as systemd would."""
        for name, options in self._commands.items():
            if name not in self.processes or self.processes[name].poll() is not None:
                with self.log.open("ab") as log:
                    self.processes[name] = subprocess.Popen(
                        [*COMMAND, name, *options, "--workspace", str(self.root)],
                        stdout=log,
                        stderr=log,
                        env=self._environment,
                    )
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline and self.processes["serve"].poll() is None:
            with suppress(requests.RequestException):
                Tab(self.address).request("GET", "health")
                return
            time.sleep(0.2)
        raise RuntimeError(f"The server did not become healthy:\n{self.log.read_text()}")

    def children(self, name: str) -> list[psutil.Process]:
        with suppress(psutil.NoSuchProcess):
            if self.processes[name].poll() is None:
                return psutil.Process(self.processes[name].pid).children(recursive=True)
        return []

    def kill(self, name: str, children: bool) -> None:
        family = self.children(name)
        self._started += family
        self.processes[name].send_signal(signal.SIGKILL)
        for child in family if children else ():
            with suppress(psutil.NoSuchProcess):
                child.kill()
        self.processes[name].wait()
