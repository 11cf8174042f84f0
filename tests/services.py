"""Real Redis and nginx for the tests. Run as a script, it installs the programs they lack."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

PACKAGES = {
    "git": "git",
    "nginx": "nginx-light",
    "openssl": "openssl",
    "redis-server": "redis-server",
    "systemd-analyze": "systemd",
}
NGINX = """daemon off;
master_process off;
pid nginx.pid;
events {}
http {
    access_log access.log;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    uwsgi_temp_path uwsgi;
    scgi_temp_path scgi;
    include site.conf;
}
"""


def found(program):
    return shutil.which(program) or shutil.which(program, path="/usr/sbin")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def listening(command, port, log, **options):
    """Runs `command`, waits until it listens on the loopback `port`, and stops it afterwards."""
    with log.open("ab") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, **options)
    try:
        deadline = time.monotonic() + 120
        while not _answers(port):
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"{command[0]} did not start:\n{log.read_text()}")
            time.sleep(0.05)
        yield process
    finally:
        process.terminate()
        try:
            process.wait(20)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def certify(folder):
    """Makes key.pem, and a self-signed certificate.pem that is good for 127.0.0.1."""
    command = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out certificate.pem"
    names = ["-subj", "/CN=lab.example.org", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*command.split(), *names], cwd=folder, check=True, capture_output=True)


@contextmanager
def redis_server(folder, tls=False):
    """Yields the URL of an empty Redis that keeps no data on disk."""
    folder, port = Path(folder), free_port()
    folder.mkdir(parents=True, exist_ok=True)
    command = [_needed("redis-server"), "--bind", "127.0.0.1", "--save", "", "--port"]
    if tls:
        certify(folder)
        files = ["--tls-cert-file", "certificate.pem", "--tls-key-file", "key.pem"]
        command += ["0", *files, "--tls-auth-clients", "no", "--tls-port"]
    with listening([*command, str(port)], port, folder / "redis.log", cwd=folder):
        yield f"{'rediss' if tls else 'redis'}://127.0.0.1:{port}/0"


@contextmanager
def nginx(folder, site, port):
    """Runs nginx from `folder` with `site`, the text of a site's file that listens on `port`."""
    (folder / "site.conf").write_text(site)
    (folder / "nginx.conf").write_text(NGINX)
    command = [_needed("nginx"), "-p", str(folder), "-c", "nginx.conf", "-e", "stderr"]
    with listening(command, port, folder / "nginx.log"):
        yield


def _answers(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _needed(program):
    if not found(program):
        raise RuntimeError(f"{program} is missing. Run: python tests/services.py")
    return found(program)


def _missing():
    return [package for program, package in PACKAGES.items() if not found(program)]


def install():
    if _missing() and Path("/etc/debian_version").exists() and os.geteuid() == 0:
        subprocess.run(["apt-get", "update", "-qq"], check=False)
        quiet = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        subprocess.run(["apt-get", "install", "-y", "-qq", *_missing()], check=False, env=quiet)
    if names := " ".join(_missing()):
        sys.exit(f"The tests need more programs. On Debian or Ubuntu: sudo apt-get install {names}")


if __name__ == "__main__":
    install()
