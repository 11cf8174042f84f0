"""Setting the program up as an administrator would, by the commands in its manual."""

import re
import subprocess
from pathlib import Path

from gplvm_wphm.workspace.access.accounts import Accounts
from gplvm_wphm.workspace.store.folder import Workspace

ROOT = Path(__file__).parents[2]
PASSWORD = "a long phrase for the tests"


def add_user(workspace, name, password=PASSWORD):
    Accounts(Workspace(workspace).root).add(name, password)


def with_values(text, values):
    """Return a shipped file or command, with this test's paths and ports for the examples in it."""
    for example, value in values.items():
        assert example in text
        text = text.replace(example, str(value))
    return text


def run_documented(sign, values):
    """Run the one command in docs/server.md that contains `sign`, without sudo."""
    manual = (ROOT / "docs" / "server.md").read_text().replace("\\\n", "")
    blocks = "".join(re.findall(r"```sh\n(.*?)```", manual, re.DOTALL))
    (command,) = (line for line in blocks.splitlines() if sign in line)
    command = re.sub(r"sudo (-u \S+ )?", "", command)
    subprocess.run(["sh", "-ec", with_values(command, values)], check=True)
