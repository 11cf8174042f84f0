"""Celery on Redis, for work on several machines.

A message says only that there is work. The worker that gets it takes what is next in the queue's
records, so Redis holds no patient data, and losing its contents loses nothing.
"""

import secrets
import socket
from functools import cache
from urllib.parse import parse_qsl, urlencode, urlsplit

import multiprocess
from celery import Celery
from filelock import FileLock

from ..store.folder import Workspace
from . import processes
from .job import is_held
from .worker import work_politely

_QUEUE, _TASK = "gplvm-wphm", "gplvm_wphm.work"
_SECONDS_TO_ANSWER = 3


def _verifying(url: str) -> str:
    """Return the URL with TLS checks on unless it turns them off.

    By itself, Celery checks nothing.
    """
    address = urlsplit(url)
    options = dict(parse_qsl(address.query))
    if address.scheme != "rediss" or options.get("ssl_cert_reqs") in ("none", "CERT_NONE"):
        return url
    options = {"ssl_check_hostname": "true"} | options | {"ssl_cert_reqs": "required"}
    return address._replace(query=urlencode(options)).geturl()


@cache
def _app(url: str) -> Celery:
    app = Celery("gplvm_wphm", broker=_verifying(url), set_as_current=False)
    app.conf.update(
        task_default_queue=_QUEUE,
        task_ignore_result=True,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
    )
    return app


def call_for_a_worker(workspace: Workspace, url: str, wanted: bool) -> str:
    """Send a message if one is `wanted` and none is waiting. Return what is wrong, if anything."""
    patience = dict.fromkeys(("socket_timeout", "socket_connect_timeout"), _SECONDS_TO_ANSWER)
    try:
        with _app(url).connection_for_write(transport_options=patience) as connection:
            connection.ensure_connection(max_retries=0)
            if not connection.default_channel.queue_declare(_QUEUE).message_count and wanted:
                _app(url).send_task(_TASK, connection=connection, retry=False)
    except Exception as error:  # Redis, kombu and sockets each raise their own
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            return (
                "Waiting for Redis, whose certificate is not trusted or is for another host. Check "
                "the host in the setting broker, or name its authority with ?ssl_ca_certs=FILE."
            )
        return (
            f"Waiting for Redis, which cannot be used ({type(error).__name__}). Check the "
            "setting broker."
        )
    if not any(map(is_held, workspace.jobs.glob("machine-*.lock"))):
        return "Waiting, but no worker is running. Start one with: gplvm-wphm worker"
    return ""


def serve_jobs(workspace: Workspace, url: str, slots: int) -> None:
    app, name = _app(url), f"{secrets.token_hex(4)}@{socket.gethostname()}"

    def in_a_process() -> None:
        """Work in a child process, which a cancel or a limit can end without ending Celery."""
        process = multiprocess.Process(
            target=work_politely, args=[str(workspace.root)], daemon=True
        )
        process.start()
        process.join()

    app.task(name=_TASK)(in_a_process)
    processes.prepare()
    processes.warm_up()
    present = workspace.jobs / f"machine-{name}.lock"
    options = ["--without-gossip", "--without-mingle", "--without-heartbeat", "--pool=threads"]
    try:
        with FileLock(present):
            app.worker_main(
                ["--quiet", "worker", f"--concurrency={slots}", f"--hostname={name}", *options]
            )
    finally:
        present.unlink(missing_ok=True)
