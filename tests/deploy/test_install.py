"""tubeflow installed outside the checkout."""

import os
import shutil
import subprocess
import sys

import pytest

from agent.scheduling.compiled import cache
from tests.support.processes import ROOT, environment, free_port

pytestmark = pytest.mark.slow

PACKAGED = ["agent", "tubeflow", ".gitignore", "LICENSE", "README.md", "pyproject.toml"]


def compiled_kernels():
    """The checkout's cache suits any copy of the same sources, and saves each install minutes of compiling."""
    return {"NUMBA_CACHE_DIR": cache.folder("classic").parent}


def run(*command, cwd, env=None):
    done = subprocess.run(command, cwd=cwd, env=environment(env), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_demo_runs(prefix):
    shown = run(
        prefix / "bin" / "tubeflow", "demo", "--seconds", "3", "--port", "0", cwd=prefix, env=compiled_kernels()
    )
    assert "fifo" in shown
    assert "grouped" in shown


@pytest.fixture(scope="module")
def wheelhouse(tmp_path_factory):
    folder = tmp_path_factory.mktemp("usb stick") / "wheelhouse"
    run(ROOT / "scripts" / "build-wheelhouse", folder, cwd=ROOT)
    yield folder
    shutil.rmtree(folder)


@pytest.fixture(scope="module")
def offline_install(kernels, wheelhouse, tmp_path_factory):
    prefix = tmp_path_factory.mktemp("opt") / "tubeflow"
    # Any download would go to a proxy that isn't there.
    nowhere = f"http://127.0.0.1:{free_port()}"
    no_network = {"http_proxy": nowhere, "https_proxy": nowhere, "no_proxy": "", "PYTHON": sys.executable}
    run(wheelhouse / "install", prefix, cwd=prefix.parent, env=no_network | compiled_kernels())
    yield prefix
    shutil.rmtree(prefix)


def test_the_demo_runs_from_a_wheel_installed_offline(offline_install):
    assert_demo_runs(offline_install)


def test_the_wheel_holds_every_file_of_the_package(offline_install):
    (site_packages,) = offline_install.glob("lib/*/site-packages")
    listed = run("git", "ls-files", "agent", "tubeflow", cwd=ROOT).splitlines()

    assert [name for name in listed if (ROOT / name).exists() and not (site_packages / name).exists()] == []


def test_a_damaged_wheel_is_refused(wheelhouse, tmp_path):
    copy = shutil.copytree(wheelhouse, tmp_path / "wheelhouse", copy_function=os.link)
    (wheel,) = copy.glob("pika-*.whl")
    content = wheel.read_bytes()
    wheel.unlink()
    wheel.write_bytes(content + b"\0")

    done = subprocess.run([copy / "install", tmp_path / "prefix"], capture_output=True, text=True)

    assert done.returncode == 1
    assert "DO NOT MATCH THE HASHES" in done.stderr


def test_wheels_for_another_python_are_refused_before_anything_is_installed(wheelhouse, tmp_path):
    shutil.copy(wheelhouse / "install", tmp_path)
    (tmp_path / "platform.txt").write_text("3.2 sparc\n")

    done = subprocess.run([tmp_path / "install", tmp_path / "prefix"], capture_output=True, text=True)

    assert done.returncode == 1
    assert "for Python 3.2 sparc" in done.stderr
    assert not (tmp_path / "prefix").exists()


def test_the_demo_runs_from_a_git_url(kernels, tmp_path):
    # A repository of the working tree, so that the test covers what isn't committed yet.
    repository, prefix = tmp_path / "repository", tmp_path / "prefix"
    run("git", "init", repository, cwd=tmp_path)
    run("cp", "--recursive", *PACKAGED, repository, cwd=ROOT)
    run("git", "add", ".", cwd=repository)
    settings = ["-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgSign=false"]
    run("git", *settings, "commit", "--message", "Working tree", cwd=repository)

    run(sys.executable, "-m", "venv", "--without-pip", prefix, cwd=tmp_path)
    run(ROOT / "scripts" / "uv", "pip", "install", "--python", prefix, f"git+{repository.as_uri()}", cwd=tmp_path)

    assert_demo_runs(prefix)
