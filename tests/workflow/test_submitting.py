"""Getting jobs to a cluster. tests/slurm_cluster.py does the same with a real Slurm."""

import subprocess

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from snakemake.target_jobs import parse_target_jobs_cli_args
from snakemake_interface_executor_plugins.utils import (
    TargetSpec,
    encode_target_jobs_cli_args,
    format_cli_pos_arg,
)

from spinmill import Error
from spinmill.cli.launch import TARGETS, with_profiles_found
from spinmill.pipeline.submitting import check_arguments, check_model_name
from tests.workflow.driver import ROOT, snakemake

PROFILE = str(ROOT / "workflow/profiles/slurm")


def as_received(name):
    """A model's name once Snakemake has quoted it, and a Slurm job's two shells have read it."""
    jobs = [TargetSpec("run_method", {"model": name, "method": "exact"})]
    command = f"printf %s {format_cli_pos_arg(encode_target_jobs_cli_args(jobs))}"
    wrapped = command.replace('"', '\\"')
    printed = subprocess.check_output(f'sh -c "{wrapped}"', shell=True, text=True)
    return parse_target_jobs_cli_args([printed])[0].wildcards_dict["model"]


@settings(max_examples=200)
@given(st.text("é $`'\"(),;#=%!*1", min_size=1, max_size=6))
def test_a_name_that_is_let_through_arrives_unchanged(name):
    try:
        check_model_name(name)
    except Error:
        assume(False)
    assert as_received(name) == name


@pytest.mark.parametrize("name", ["a$(echo x)b", "a`echo x`b", "a$HOME", "'a'", "a\xa0b"])
def test_a_name_that_would_not_arrive_is_refused(name):
    assert as_received(name) != name
    with pytest.raises(Error, match="Rename it in the config"):
        check_model_name(name)


@pytest.mark.parametrize("name", ["l'été", 'a "b" c', "5% & more; (x=1) #2", "cost in $"])
def test_awkward_names_are_let_through(name):
    check_model_name(name)
    assert as_received(name) == name


def test_config_arguments_and_paths_are_checked_too():
    check_arguments(["scale=full", "models={a: {path: a.txt, beta: 1}}"], ["/home/Zoë's work"])
    with pytest.raises(Error, match="--configfile"):
        check_arguments(["models={a: {path: $(x).txt, beta: 1}}"], [])
    with pytest.raises(Error, match="Rename it"):
        check_arguments([], ["/data/`x`"])


@pytest.mark.parametrize("flag", ["--workflow-profile", "--profile", "--workflow-prof"])
def test_the_slurm_profile_is_found_however_it_is_spelt(flag):
    assert with_profiles_found([flag, "slurm", "slurm"], ROOT) == [flag, PROFILE, "slurm"]
    assert with_profiles_found([f"{flag}=slurm"], ROOT) == [f"{flag}={PROFILE}"]


def test_a_misspelt_profile_does_not_run_on_the_login_node():
    with pytest.raises(Error, match="no workflow profile 'slrum'"):
        with_profiles_found(["--workflow-profile=slrum"], ROOT)


def test_the_help_lists_every_target(tmp_path):
    listed = snakemake(tmp_path, {}, "--list-target-rules", "--quiet", "all")
    assert {line.split()[0] for line in listed.splitlines() if line} == set(TARGETS)
