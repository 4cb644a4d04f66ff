"""The files that describe the environment agree. `./run --pin` remakes constraints.txt."""

import re
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import spinmill
from tests.workflow.driver import ROOT

PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PROJECT = PYPROJECT["project"]
ENTRIES = [
    entry
    for entry in (ROOT / "constraints.txt").read_text().replace("\\\n", "").splitlines()
    if not entry.startswith("#")
]
LINUX = {"sys_platform": "linux", "platform_machine": "x86_64"}


def on_platform(lines, platform):
    """The version ranges of the requirements that apply to a platform, by name."""
    return {
        canonicalize_name(requirement.name): requirement.specifier
        for requirement in map(Requirement, lines)
        if requirement.marker is None or requirement.marker.evaluate(platform)
    }


def test_every_pin_is_one_version_with_hashes_and_no_address():
    assert ENTRIES
    for entry in ENTRIES:
        assert re.fullmatch(r"[\w.-]+==[\w.]+( ;[^:/]*?)?( +--hash=sha256:\w{64})+", entry), entry


@pytest.mark.parametrize("python", ["3.11", "3.13"])
@pytest.mark.parametrize(
    ("system", "machine"),
    [("linux", "x86_64"), ("linux", "aarch64"), ("darwin", "arm64"), ("darwin", "x86_64")],
)
def test_the_pins_are_in_step_with_the_project(system, machine, python):
    platform = {
        "sys_platform": system,
        "platform_machine": machine,
        "python_version": python,
        "python_full_version": f"{python}.0",
    }
    pins = on_platform([entry.partition("--hash")[0] for entry in ENTRIES], platform)
    lists = [
        PROJECT["dependencies"],
        *PROJECT["optional-dependencies"].values(),
        *PYPROJECT["dependency-groups"].values(),
        PYPROJECT["build-system"]["requires"],
    ]
    for lines in lists:
        for name, allowed in on_platform(lines, platform).items():
            pinned = [pin.version for pin in pins.get(name, [])]
            assert pinned and pinned[0] in allowed, f"{name} is out of step: use ./run --pin"


def test_conda_gets_the_projects_versions_from_conda_forge_and_the_rest_from_pip():
    environment = yaml.safe_load((ROOT / "environment.yml").read_text())
    assert environment["channels"] == ["conda-forge", "nodefaults"]
    python, *packages, pip, from_pip = environment["dependencies"]
    assert python == f"python{PROJECT['requires-python']}"
    assert (pip, from_pip) == ("pip", {"pip": ["--editable ."]})
    # conda-forge calls a package "-base" when it leaves out the optional dependencies.
    from_conda = on_platform([line.replace("-base", "") for line in packages], LINUX)
    assert from_conda.items() <= on_platform(PROJECT["dependencies"], LINUX).items()


def test_the_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert citation["version"] == spinmill.__version__
    assert citation["license"] == PROJECT["license"]
