"""Signed-in users browse and ask what-if questions while their cross-validations are queued."""

import os
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import psutil

from gplvm_wphm.workspace.settings import Settings

from .person import ACTIVE, NotAsShown, Person, study
from .server import Lab

TARGET = 0.5  # seconds, for the 95th percentile of what-if responses
WHAT_IF = "what-if: the prediction"
PAGES = ("./", "latent", "compare", "runs", "report")
EDITS = 8  # between visits to another page


@dataclass
class Visit:
    person: Person
    settings: Settings
    rng: np.random.Generator
    think: float
    next_poll: float = 0
    times: list[tuple[str, float]] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)

    def run(self, until: float) -> None:
        step = int(self.rng.integers(EDITS))  # users are not in step with each other
        while self._pause(until):
            try:
                place, step = step % (EDITS + 2), step + 1
                if place < EDITS:
                    self._what_if()
                else:
                    self._browse(str(self.rng.choice(PAGES)) if place == EDITS else "patient")
            except Exception as error:  # whatever it is, it is counted and shown
                self.errors.append(repr(error))

    def _pause(self, until: float) -> bool:
        """Wait as a user thinks, polling as the page would. Return whether there is time left."""
        end = min(time.monotonic() + self.rng.uniform(0.5, 1.5) * self.think, until)
        while (call := self.person.background) and max(self.next_poll, time.monotonic()) < end:
            time.sleep(max(0, self.next_poll - time.monotonic()))
            began = time.monotonic()
            try:
                self.person.tick()
            except Exception as error:
                self.errors.append(repr(error))
            self.times.append(("poll of the queue", time.monotonic() - began))
            self.next_poll = began + call.callback["background"]["interval"] / 1000
        time.sleep(max(0, end - time.monotonic()))
        return time.monotonic() < until

    def _what_if(self) -> None:
        first = len(self.person.calls)
        self.person.what_if(self.rng)
        calls = self.person.calls[first:]
        (prediction,) = (call.seconds for call in calls if "patient-curve.figure" in call.outputs)
        self.times.append((WHAT_IF, prediction))
        self.times.append(("what-if: with its explanation", sum(call.seconds for call in calls)))

    def _browse(self, page: str) -> None:
        first = len(self.person.calls)
        self.person.follow(page + self.settings.query())
        seconds = sum(call.seconds for call in self.person.calls[first:])
        self.times.append(("another page, all its callbacks", seconds))
        if problem := self.person.text("_pages_content", "notice error"):
            raise NotAsShown(problem)


def _prepare(lab: Lab, users: int, cohorts: str, think: float) -> list[Visit]:
    people = [lab.add_user(f"user{number + 1:02d}") for number in range(users)]
    lab.start()
    visits = []
    for number, person in enumerate(people):
        person.sign_in(lab.password)
        cohort = person.bring("study", study(number)) if cohorts == "own" else "tcga_acc"
        # The horizon makes each user's cross-validation a job of its own, even on one cohort.
        settings = Settings(cohort, n_repeats=5, horizon=1500 + number)
        if cohorts == "own" or number == 0:
            person.fit(settings)
            if person.wait("fit", "held_out") != ["done", "done"]:
                raise NotAsShown(f"{person.name}'s model was not fitted.")
        visits.append(Visit(person, settings, np.random.default_rng(number), think))
    for visit in visits:
        visit.person.cross_validate(visit.settings)
    for visit in visits:
        visit.person.follow(f"patient{visit.settings.query()}")
        visit.person.calls.clear()
    return visits


def measure(lab: Lab, users: int, cohorts: str, think: float, seconds: float) -> bool:
    """Print the figures, and say whether they meet the target."""
    print(f"{os.cpu_count()} cores, {psutil.cpu_percent(3):.0f}% busy beforehand", flush=True)
    visits = _prepare(lab, users, cohorts, think)
    server, until = psutil.Process(lab.processes["serve"].pid), time.monotonic() + seconds
    meters = {"machine": psutil, "server": server, "this script": psutil.Process()}
    for meter in meters.values():
        meter.cpu_percent()
    with ThreadPoolExecutor(users) as pool:
        list(pool.map(lambda visit: visit.run(until), visits))
    busy = ", ".join(f"{name} {meter.cpu_percent():.0f}%" for name, meter in meters.items())

    times = pd.DataFrame([row for visit in visits for row in visit.times], columns=["step", "s"])
    table = (1000 * times["s"]).groupby(times["step"]).describe(percentiles=[0.5, 0.95])
    errors = Counter(error for visit in visits for error in visit.errors)
    states = Counter(
        visit.person.state(task) for visit in visits for task in ("verdict", "compare")
    )
    requests = sum(len(visit.person.calls) for visit in visits)
    print(f"{users} users, {cohorts} cohorts, {think:g} s between actions, for {seconds:g} s (ms)")
    print(table[["count", "50%", "95%", "max"]].round().astype(int).to_string())
    print(f"{requests} callbacks, {errors.total()} errors", *errors.most_common(5), sep="\n")
    print(f"First verdicts and comparisons at the end: {dict(states)}")
    print(f"Processor, of all cores for the machine and of one for the rest: {busy}")
    print(f"Load average: {psutil.getloadavg()[0]:.1f}")
    loaded = states["running"] and set(states) <= {*ACTIVE, "done"}
    return bool(loaded and not errors and table.loc[WHAT_IF, "95%"] < 1000 * TARGET)
