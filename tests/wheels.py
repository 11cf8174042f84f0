"""Asks pip whether requirements.txt installs without a compiler on each kind of machine.

`make wheels` runs it. It needs the package index, and may download every wheel.
"""

import json
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PYTHONS = ("3.11", "3.13")
_GLIBC = ("2014", *(f"_2_{minor}" for minor in range(17, 29)))
MACHINES = {  # sys.platform, platform.system(), platform.machine(), and the wheels it takes
    "Apple silicon": ("darwin", "Darwin", "arm64", ["macosx_14_0_arm64"]),
    "Windows": ("win32", "Windows", "AMD64", ["win_amd64"]),
    "Linux": ("linux", "Linux", "x86_64", [f"manylinux{own}_x86_64" for own in _GLIBC]),
    "Linux on ARM": ("linux", "Linux", "aarch64", [f"manylinux{own}_aarch64" for own in _GLIBC]),
}
UNPINNED = {"setuptools"}  # Dash asks for it but never imports it, so any version will do
PURE_PYTHON = {"autograd-gamma"}  # lifelines needs it; it has no wheel, but compiles nothing


def applies(requirement, machine, python, extras=()):
    """pip judges markers by the machine that it runs on, so they are judged here."""
    platform, system, processor, _ = MACHINES[machine]
    facts = {
        "sys_platform": platform,
        "platform_system": system,
        "platform_machine": processor,
        "os_name": "nt" if platform == "win32" else "posix",
        "python_version": python,
        "python_full_version": f"{python}.0",
    }
    marker = requirement.marker
    return not marker or any(marker.evaluate(facts | {"extra": own}) for own in ("", *extras))


def pins(machine, python):
    """The version of each package that requirements.txt installs there."""
    lines = (ROOT / "requirements.txt").read_text().splitlines()
    listed = [Requirement(line) for line in lines if line and line[0] != "#"]
    return {
        canonicalize_name(own.name): str(own.specifier).removeprefix("==")
        for own in listed
        if applies(own, machine, python)
    }


def unmet(wanted, requires, machine, python):
    """What the pins lack of `wanted` and all it needs. `requires` maps each name to its needs."""
    pinned, waiting, seen, lacking = pins(machine, python), [*map(Requirement, wanted)], set(), []
    while waiting:
        own = waiting.pop()
        if (name := canonicalize_name(own.name)) in UNPINNED or own in seen:
            continue
        seen.add(own)
        if name not in pinned or not own.specifier.contains(pinned[name]):
            lacking.append(str(own))
        needs = map(Requirement, requires.get(name, ()))
        waiting += [need for need in needs if applies(need, machine, python, own.extras)]
    return lacking


def _ask_pip(machine, python):
    """The pins that have no wheel there, and what each of the others requires."""
    pinned, absent = pins(machine, python), set(PURE_PYTHON)
    options = "install -q --dry-run --no-deps --ignore-installed --only-binary :all: --report -"
    target = [f"--python-version={python}", *(f"--platform={tag}" for tag in MACHINES[machine][3])]
    while True:
        asked = [f"{name}=={version}" for name, version in pinned.items() if name not in absent]
        with TemporaryDirectory() as unused:
            command = [sys.executable, "-m", "pip", *options.split(), *target, f"--target={unused}"]
            done = subprocess.run([*command, *asked], capture_output=True, encoding="utf-8")
        if done.returncode == 0:
            found = [own["metadata"] for own in json.loads(done.stdout)["install"]]
            requires = {canonicalize_name(m["name"]): m.get("requires_dist", ()) for m in found}
            return absent - PURE_PYTHON, requires
        if not (named := re.search(r"No matching distribution found for (\S+)==", done.stderr)):
            sys.exit(done.stderr)
        absent.add(named[1])


def main():
    failed = False
    for machine in MACHINES:
        for python in PYTHONS:
            absent, requires = _ask_pip(machine, python)
            lacking = unmet(requires, requires, machine, python)
            failed |= bool(lacking or absent)
            said = [f"{len(requires)} wheels", *(f"no wheel of {name}" for name in sorted(absent))]
            said += [f"{need} is not pinned" for need in lacking]
            print(f"{machine}, Python {python}: {'; '.join(said)}", flush=True)
    return failed


if __name__ == "__main__":
    sys.exit(main())
