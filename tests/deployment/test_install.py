import json
import os
import re
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

from benchmarks.lab.person import Person
from gplvm_wphm.workspace.settings import Settings
from tests.deployment.running import ROOT
from tests.processes import serving

APART = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
OFFLINE = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]
REGISTERED = re.compile(r'register_page\(\s*__name__,\s*path="/(.*?)",\s*name="(.*?)"')
PAGES = {
    path or "./": name
    for page in (ROOT / "pages").glob("*.py")
    for path, name in REGISTERED.findall(page.read_text("utf-8"))
}


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, env=APART, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def repository(folder):
    """Commit the checkout's files that git does not ignore to a new repository in `folder`."""
    run("git", "init", "--quiet", "--template=", folder, cwd=folder.parent)
    (folder / ".git" / "info").mkdir()
    (folder / ".git" / "info" / "exclude").write_text(".venv\n")
    git = ["git", f"--git-dir={folder / '.git'}", f"--work-tree={ROOT}"]
    run(*git, "add", "--all", cwd=ROOT)
    author = ["-c", "user.name=user01", "-c", "user.email=user01@lab.example.org"]
    run(*git, *author, "commit", "--quiet", "--no-gpg-sign", "--message=All", cwd=ROOT)
    return folder


def environment(folder):
    """Make a venv that sees this one's libraries, but not its editable install: .pth files do not
    nest.
    """
    venv.create(folder, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    (packages / "libraries.pth").write_text("\n".join(site.getsitepackages()))
    return folder / "bin" / "python"


def install(wanted, folder):
    """Install into a new venv in `folder`. Return its Python, the files and the command."""
    python = environment(folder)
    options = [*OFFLINE, "--ignore-installed", "--no-compile"]
    run(python, "-m", "pip", "install", *options, wanted, cwd=folder)
    (package,) = folder.glob("lib/*/site-packages/gplvm_wphm")
    files = {p.relative_to(package): p.read_bytes() for p in package.rglob("*") if p.is_file()}
    return python, files, python.with_name("gplvm-wphm").read_text().partition("import")[2]


def test_a_copy_installed_from_a_wheel_or_from_git_serves_and_compares(tmp_path):
    origin = repository(tmp_path / "origin")
    _, *from_git = install(f"git+{origin.as_uri()}", tmp_path / "venv-git")
    shutil.rmtree(origin)
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    python, *from_wheel = install(*tmp_path.glob("*.whl"), tmp_path / "venv")
    assert from_wheel == from_git  # so what follows holds for both
    where = "import importlib.util as u; print(u.find_spec('gplvm_wphm').origin)"
    assert Path(run(python, "-c", where, cwd=tmp_path).strip()).is_relative_to(tmp_path / "venv")

    program = python.with_name("gplvm-wphm")
    options = ["-q", "2", "--folds", "2", "--methods", "gplvm_wphm", "kaplan_meier", "--json"]
    compared = json.loads(run(program, "compare", "tcga_acc", *options, cwd=tmp_path))
    model, baseline = compared["summary"]
    assert model["uno_c"] > 0.6 > baseline["uno_c"]

    with serving(tmp_path / "workspace", program=[program], cwd=tmp_path, env=APART) as server:
        person, settings = Person(server.address + "/"), Settings(n_latent=2, n_folds=2)
        person.fit(settings)
        for asset in (ROOT / "assets").iterdir():
            assert person.request("GET", f"assets/{asset.name}").content == asset.read_bytes()
        assert person.wait("fit", "held_out") == ["done", "done"]
        assert len(PAGES) >= 8
        for path, title in PAGES.items():
            person.follow(path + settings.query())
            assert person.text("_pages_content").startswith(title)
            assert person.text("_pages_content", "notice error") == ""
        person.follow("./?cohort=simulation")
        assert "Patients 96" in person.text("cohort-body")
        assert b"not a medical device" in person.download("report.html", settings)
