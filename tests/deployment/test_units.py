import shlex
import subprocess
import sys

import pytest

from gplvm_wphm.cli import parser as cli
from tests.deployment.running import ROOT, with_values

UNITS = ["gplvm-wphm.service", "gplvm-wphm-worker.service"]


@pytest.mark.parametrize("name", UNITS)
def test_systemd_accepts_the_unit(name, tmp_path):
    unit = (ROOT / "deploy" / name).read_text()
    (tmp_path / name).write_text(
        with_values(unit, {"/opt/gplvm-wphm/bin/gplvm-wphm": sys.executable})
    )
    checked = subprocess.run(
        ["systemd-analyze", "verify", tmp_path / name], capture_output=True, text=True
    )
    assert checked.returncode == 0, checked.stderr
    assert name not in checked.stderr  # a misspelt setting is only a warning


@pytest.mark.parametrize("name", UNITS)
def test_the_program_accepts_the_units_command(name):
    lines = (ROOT / "deploy" / name).read_text().splitlines()
    unit = dict(line.split("=", 1) for line in lines if "=" in line)
    options = cli._parser().parse_args(shlex.split(unit["ExecStart"])[1:])
    assert str(options.workspace) == unit["ReadWritePaths"]
