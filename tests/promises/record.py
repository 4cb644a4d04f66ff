"""Record what a release promises, for the tests beside this file.

Run it with the release's own Python, in the release's checkout, after a run at scale smoke:

    .venv/bin/python PATH/TO/record.py
"""

import dataclasses
import inspect
import json
import pickle
import subprocess
import sys
import tempfile
from importlib import import_module, metadata
from pathlib import Path

import numpy as np
import typer
import yaml

import spinmill

PACKAGES = ("spinmill", "spinmill.sss", "spinmill.pns", "spinmill.adaptive", "spinmill.generators")


def parameters(function):
    """Each parameter's name, kind and default. A class has those of its constructor."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # an exception's class
        return []
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in signature.parameters.values()
    ]


def public_signatures():
    """The parameters of every public function, class and method, by its dotted name."""
    found = {}
    for package in PACKAGES:
        try:
            module = import_module(package)
        except ImportError:
            continue
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{package}:{name}"] = parameters(value)
            for member in vars(value) if inspect.isclass(value) else ():
                if not member.startswith("_") and inspect.isroutine(getattr(value, member)):
                    found[f"{package}:{name}.{member}"] = parameters(getattr(value, member))
    return found


def command_flags():
    """The spellings of every command's flags."""
    (script,) = metadata.distribution("spinmill").entry_points.select(name="spinmill")
    commands = typer.main.get_command(import_module(script.module).app).commands
    return {
        name: [spelling for flag in command.params for spelling in flag.opts]
        for name, command in commands.items()
    }


def method_options():
    """The keywords that each method takes, as the refusal of an unknown one lists them."""
    model = spinmill.Model([0])
    calls = {
        "log_z": lambda **given: spinmill.log_z(model, 1, **given),
        "sample": lambda **given: spinmill.sample(model, 1, **given),
        "optimize": lambda **given: spinmill.optimize(model, **given),
    }

    def listed(call, before, **given):
        try:
            call(**given)
        except spinmill.Error as refusal:
            return str(refusal).partition(before)[2].partition(";")[0].split(", ")

    return {
        task: {
            method: listed(call, "options are: ", method=method, unknown=1)
            for method in listed(call, "one of ", method="unknown")
        }
        for task, call in calls.items()
    }


def key_paths(mapping, prefix=""):
    for key, value in mapping.items():
        yield f"{prefix}{key}"
        if isinstance(value, dict):
            yield from key_paths(value, f"{prefix}{key}.")


def config_keys():
    """The keys that a user may set, apart from the methods' options."""
    defaults = yaml.safe_load(Path("config/config.yaml").read_text())
    schema = yaml.safe_load(Path("workflow/schemas/config.yaml").read_text())
    keys = set(key_paths(defaults | {"models": {}}))
    for paper in defaults["papers"]:
        entries = yaml.safe_load(Path(f"config/{paper}.yaml").read_text())
        for group, prefix in [("instances", "instances"), ("experiments", f"experiments.{paper}")]:
            for name, entry in entries.get(group, {}).items():
                scales = ("smoke", "paper", "full", "function", "generator")
                common = {key: value for key, value in entry.items() if key not in scales}
                keys |= set(key_paths(common | entry.get("paper", {}), f"{prefix}.{name}."))
    model_keys = schema["properties"]["models"]["additionalProperties"]["properties"]
    return {"papers": sorted(keys), "models": list(model_keys)}


def targets():
    """The rules that can be asked for by name, and the files that a run at scale smoke makes."""
    snakemake = [sys.executable, "-m", "snakemake", "--snakefile", Path("Snakefile").absolute()]
    with tempfile.TemporaryDirectory() as scratch:
        listing = subprocess.check_output([*snakemake, "--list-target-rules"], cwd=scratch)
    rules = listing.decode().split()
    made = [file for file in Path("results").glob("*/**/*.*") if file.is_file()]
    files = sorted(str(file) for file in made if not {"logs", "parts"} & set(file.parts))
    return {"rules": rules, "files": files}


def objects():
    """An instance of each public class that can be pickled, and of those that they return."""
    from spinmill import adaptive, pns, sss

    model = spinmill.Model(
        [0.5, -0.25, 0], [(0, 1), (1, 2)], [1, -1], vartype="BINARY", labels=["a", (0, 1), 7]
    )
    graph = pns.Graph([1, 2, 3], [(0, 1), (1, 2)], [[(0, 1)], [(1, 2)]])
    draws = sss.Sampler(model, 1, seed=0, population=64).draw(100)
    return {
        "Model": model,
        "LogZ": spinmill.log_z(model, 1, "population"),
        "Optimum": spinmill.optimize(model, method="search"),
        "Error": spinmill.Error("a refusal"),
        "AnnealingSampler": spinmill.AnnealingSampler(),
        "BoltzmannSampler": spinmill.BoltzmannSampler("exact"),
        "WeightedDraws": draws,
        "Estimate": draws.expectation(draws.energy),
        "GroundStates": sss.count_ground_states(model, draws=100, population=64, seed=0),
        "EffectiveTemperature": sss.effective_temperature(
            model, "annealing", draws=100, population=64, seed=0
        ),
        "Device": pns.Device(2, 1, 8),
        "Graph": graph,
        "Method": pns.Method("pns", 2, 10),
        "JumpChain": pns.run_chain(model, 50, seed=0),
        "Search": pns.search(model, np.ones(10), seed=0),
        "RelaxationBound": adaptive.relaxation_bound(model, 0.5),
    }


def attributes(instance):
    """The public attributes of an instance, and its fields in their order."""
    fields = dataclasses.fields(instance) if dataclasses.is_dataclass(instance) else ()
    names = [field.name for field in fields] + dir(instance)
    return [name for name in dict.fromkeys(names) if not name.startswith("_")]


def main():
    stem = Path(__file__).with_name(f"release-{spinmill.__version__}")
    instances = objects()
    record = {
        "signatures": public_signatures(),
        "attributes": {name: attributes(instance) for name, instance in instances.items()},
        "options": method_options(),
        "flags": command_flags(),
        "config": config_keys(),
        "targets": targets(),
    }
    sections = [
        f' "{section}": {{\n'
        + ",\n".join(f'  "{name}": {json.dumps(value)}' for name, value in entries.items())
        + "\n }"
        for section, entries in record.items()
    ]
    Path(f"{stem}.json").write_text("{\n" + ",\n".join(sections) + "\n}\n")
    functions = [spinmill.log_z, spinmill.load, spinmill.to_arviz, spinmill.labels_of]
    functions += [spinmill.pns.sample_density, spinmill.sss.Sampler]
    Path(f"{stem}.pickle").write_bytes(pickle.dumps((instances, functions)))


if __name__ == "__main__":
    main()
