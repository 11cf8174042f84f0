"""SIGKILL at random moments, while one user imports cohorts and another fits models."""

import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import count
from threading import Event

import numpy as np
import psutil
import requests

from gplvm_wphm.workspace.settings import Settings

from .person import ACTIVE, NotAsShown, study
from .receipts import RESULTS, Import, Receipts, digest
from .server import Lab

WINDOW = (1.0, 8.0)  # seconds into the work, at which a kill comes
_CUT_OFF = (requests.ConnectionError, requests.exceptions.ChunkedEncodingError)


class Work:
    def __init__(self, receipts: Receipts, cohort: str) -> None:
        self.receipts, self.cohort, self.stop = receipts, cohort, Event()
        self.importing, self.shown, self._numbers = "", "", count(1)

    def keep_on(self, step: Callable[[], None]) -> None:
        with suppress(*_CUT_OFF):
            while not self.stop.is_set():
                step()

    def bring(self) -> None:
        person, number, self.importing = self.receipts.importer, next(self._numbers), "uploading"
        self.receipts.imports.append(upload := Import(f"study{number}", person.start_import()))
        for name, content in study(number).items():
            person.upload(upload.draft, name, content)
            upload.files[name] = content
        self.importing = "reading or saving"
        person.save(upload.draft, upload.name)
        upload.saved = True

    def fit(self) -> None:
        person, settings = self.receipts.analyst, Settings(self.cohort, seed=next(self._numbers))
        person.fit(settings)
        self.receipts.asked.append(settings)
        while not self.stop.wait(0.2):
            person.tick()
            self.shown = ", ".join(map(person.state, RESULTS))
            self._note(settings)
            if not any(person.state(task) in ACTIVE for task in RESULTS):
                return

    def _note(self, settings: Settings) -> None:
        person, results = self.receipts.analyst, self.receipts.results
        for task in RESULTS:
            if person.state(task) == "done" and (task, settings) not in results:
                results[task, settings] = None
                if person.state("fit") == "done":  # downloads wait for the model
                    results[task, settings] = digest(person, task, settings)

    def outcomes(self) -> list[str]:
        """Return how each job that was accepted has ended, as a page opened afresh shows it."""
        person, states = self.receipts.analyst, []
        while self.receipts.asked:
            person.open(f"report{(settings := self.receipts.asked.pop()).query()}")
            states += person.wait(*RESULTS)
            self._note(settings)
            for task in RESULTS:
                if person.state(task) != "done":
                    print(f"   {task} is {person.state(task)}: {person.row(task)['message']}")
        return states


def _kill_job(lab: Lab, parent: str) -> None:
    """Kill the busiest job's process, as soon as one is busy.

    Jobs are forked from a child of `parent`, so they are its grandchildren.
    """
    parent_pid = lab.processes[parent].pid
    for _ in range(300):
        with suppress(psutil.NoSuchProcess):
            before = {child: child.cpu_times().user for child in lab.children(parent)}
            time.sleep(0.1)
            used = {child: child.cpu_times().user - was for child, was in before.items()}
            jobs = [child for child in used if used[child] and child.ppid() != parent_pid]
            if jobs:
                return max(jobs, key=used.__getitem__).kill()
    raise NotAsShown("No job's process was found to kill.")


def _victims(lab: Lab) -> dict[str, Callable[[], None]]:
    victims: dict[str, Callable[[], None]] = {}
    for name in lab.processes:
        victims[f"{name} alone"] = partial(lab.kill, name, children=False)
        victims[f"{name} with its children"] = partial(lab.kill, name, children=True)
    return victims | {"a job's process": partial(_kill_job, lab, list(lab.processes)[-1])}


def measure(lab: Lab, kills: int, seed: int) -> bool:
    """Print what each kill met, and say whether all was kept and every job ended."""
    importer, analyst = people = [lab.add_user(name) for name in ("user01", "user02")]
    lab.start()
    for person in people:
        person.sign_in(lab.password)  # once: their sessions must outlast every restart
    receipts = Receipts(lab, importer, analyst, [person.name for person in people])
    work, victims = Work(receipts, analyst.bring("study", study(0))), _victims(lab)
    rng, losses, ended = np.random.default_rng(seed), set[str](), Counter[str]()
    for number, victim in enumerate(rng.permutation(np.resize(list(victims), kills)), 1):
        work.stop.clear()
        with ThreadPoolExecutor() as pool:
            running = [pool.submit(work.keep_on, step) for step in (work.bring, work.fit)]
            try:
                time.sleep(moment := rng.uniform(*WINDOW))
                met = f"import {work.importing}; jobs {work.shown}"
                victims[victim]()
            finally:
                work.stop.set()
            for thread in running:
                thread.result()
        lab.start()
        losses.update(receipts.losses())
        ended.update(work.outcomes())
        print(f"{number:2} {victim}, at {moment:.1f} s ({met}): {len(losses)} lost", flush=True)
    losses.update(receipts.losses())
    print(
        f"Reported saved: {len(receipts.accounts)} accounts, "
        f"{sum(len(upload.files) for upload in receipts.imports)} uploads, "
        f"{sum(upload.saved for upload in receipts.imports)} cohorts, "
        f"{len(receipts.results)} results"
    )
    print(f"Lost or changed: {len(losses)}", *sorted(losses), sep="\n")
    print(f"Jobs accepted, by how they ended: {dict(ended)}")
    return not losses and bool(ended["done"]) and set(ended) <= {"done", "failed"}
