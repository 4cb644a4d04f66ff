"""The workflow's config: defaults, the user's values over them, and the checks on both."""

import difflib
import math
import os
import re
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from spinmill.errors import Error
from spinmill.model.formats.options import reading_options
from spinmill.pipeline.method_jobs import model_methods, model_options_schema
from spinmill.pipeline.studies.tasks import study_methods, study_options_schema

Settings = dict[str, Any]
# These say how an experiment is shared among jobs, and never change its numbers.
SCHEDULING_KEYS = ("jobs", "job_seconds", "job_megabytes")
# The keys of a model's entry that name files.
FILE_KEYS = ("path", *(name for name, option in reading_options().items() if option.is_file))
_SCALES = ("smoke", "paper", "full")
# The values of these keys stay text, even if they look like numbers.
_TEXT_KEYS = (*FILE_KEYS, "font", "files", "description")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?")
# These name code, and a user's config cannot change them.
_FIXED_KEYS = ("function", "generator")


def settings(root: Path, given: Mapping[str, Any]) -> Settings:
    """The checked config of the workflow in `root`, with each paper's entries at its scale."""
    schema = _schema(root)
    defaults = _typed(_load(root / "config/config.yaml"))
    given = _typed(given)
    _check(defaults, schema)
    config = _merged(defaults, given)
    _check(config | {"models": given.get("models", {})}, schema)
    # A user's models replace the example, and their paths start from the working folder.
    models = given.get("models", config["models"])
    base = Path() if "models" in given else root
    config["models"] = {name: _located(name, model, base) for name, model in models.items()}
    if "studies" not in config:
        config["studies"] = _example_studies(root)
    return config | _papers_entries(root, config, schema)


def _example_studies(root: Path) -> Settings:
    files = sorted(root.glob("config/studies/*.yaml"))
    return {name: entry for file in files for name, entry in _load(file)["studies"].items()}


def _papers_entries(root: Path, config: Settings, schema: Settings) -> Settings:
    """The papers' instances and experiments at the config's scale, with the user's changes."""
    instances: Settings = {}
    experiments: Settings = {}
    for paper in config["papers"]:
        entries = _load(root / f"config/{paper}.yaml")
        instances |= entries.get("instances", {})
        experiments[paper] = entries["experiments"]
    scale = config["scale"]
    instances = _entries(instances, config["instances"], scale, "instances")
    for name, instance in instances.items():
        _check(instance, schema["$defs"]["instance"], "instances", name)
    refuse_unknown_keys(config["experiments"], experiments, "experiments")
    for paper, entries in experiments.items():
        changes = config["experiments"].get(paper, {})
        experiments[paper] = _entries(entries, changes, scale, f"experiments.{paper}")
        paper_schema = _load(root / f"workflow/schemas/{paper}.yaml")
        shape = _experiment_schema(schema, paper_schema, list(instances))
        for name, experiment in experiments[paper].items():
            _check(experiment, shape, "experiments", paper, name)
    return {"instances": instances, "experiments": experiments}


def _schema(root: Path) -> Settings:
    """The config's schema, completed from the declarations of the methods and formats."""
    schema = _load(root / "workflow/schemas/config.yaml")
    model = schema["properties"]["models"]["additionalProperties"]["properties"]
    model |= {name: option.schema for name, option in reading_options().items()}
    model["methods"]["items"] = {"enum": model_methods()}
    model["options"]["properties"] = {name: model_options_schema(name) for name in model_methods()}
    schema["properties"]["studies"] = _load(root / "workflow/schemas/studies.yaml")
    study = schema["properties"]["studies"]["additionalProperties"]["properties"]
    study["load"]["properties"] = {name: each.schema for name, each in reading_options().items()}
    study["methods"]["items"] = {"enum": study_methods()}
    study["options"]["properties"] = {name: study_options_schema(name) for name in study_methods()}
    return schema


def _load(path: Path) -> Settings:
    return yaml.load(path.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def _typed(value: Any) -> Any:
    """Numbers and flags that arrive as text: 1e-3 from YAML, and any nested one from --config."""
    if isinstance(value, Mapping):
        return {
            key: part if key in _TEXT_KEYS and isinstance(part, str) else _typed(part)
            for key, part in value.items()
        }
    if isinstance(value, list):
        return list(map(_typed, value))
    if isinstance(value, str) and _NUMBER.fullmatch(value):
        number = Decimal(value)
        return (
            int(number)
            if number == number.to_integral() and abs(number) < 2**128
            else float(number)
        )
    return value.lower() == "true" if value in ("true", "false", "True", "False") else value


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Settings:
    merged = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = _merged(base[key], value) if nested else value
    return merged


def _entries(defaults: Settings, changes: Settings, scale: str, where: str) -> Settings:
    """Instances or experiments at one scale, with the user's changes."""
    refuse_unknown_keys(changes, defaults, where)
    entries = {}
    for name, entry in defaults.items():
        common = {key: value for key, value in entry.items() if key not in _SCALES}
        scaled = _merged(common, entry.get(scale, {}))
        change = changes.get(name, {})
        keys = [key for key in scaled if key not in _FIXED_KEYS]
        if "function" in entry:
            keys += SCHEDULING_KEYS
        refuse_unknown_keys(change, keys, f"{where}.{name}")
        if isinstance(change.get("over"), Mapping):
            refuse_unknown_keys(change["over"], scaled["over"], f"{where}.{name}.over")
        entries[name] = _merged(scaled, change)
    return entries


def _experiment_schema(schema: Settings, paper_schema: Settings, instances: list[str]) -> Settings:
    parameters = paper_schema["properties"] | {"instance": {"enum": instances}}
    lists = {
        name: {"type": "array", "items": one, "minItems": 1, "uniqueItems": True}
        for name, one in parameters.items()
    }
    grid = {"type": "object", "properties": lists, "additionalProperties": False}
    properties = parameters | schema["$defs"]["experiment"]["properties"] | {"over": grid}
    return paper_schema | {"properties": properties, "additionalProperties": False}


def _located(name: str, model: Settings, base: Path) -> Settings:
    """A model's entry with absolute paths to files that exist."""
    located = dict(model)
    for key in FILE_KEYS:
        if isinstance(model.get(key), str):
            file = (base / os.path.expanduser(model[key])).absolute()
            if not os.path.isfile(file):
                raise Error(f"config key models.{name}.{key}: there is no file {file}")
            located[key] = str(file)
    return located


def refuse_unknown_keys(given: Any, keys: Any, where: str) -> None:
    """Refuse the first key that is not among `keys`. `where` is their parent's key."""
    for key in given:
        if key not in keys:
            near = difflib.get_close_matches(str(key), list(keys), 1)
            hint = f"did you mean {near[0]}?" if near else f"the keys are {', '.join(keys)}"
            raise Error(f"config key {f'{where}.{key}'.lstrip('.')} is unknown; {hint}")


def _is_number(_: Any, value: Any) -> bool:
    return type(value) is int or (isinstance(value, float) and math.isfinite(value))


_Validator = jsonschema.validators.extend(
    jsonschema.Draft202012Validator,
    type_checker=jsonschema.Draft202012Validator.TYPE_CHECKER.redefine_many(
        {"number": _is_number, "integer": lambda _, value: type(value) is int}
    ),
)


def _check(value: Any, schema: Settings, *path: str) -> None:
    # An unknown key comes first: a misspelt one is also a missing one.
    faults = _Validator(schema).iter_errors(value)
    fault = min(faults, key=lambda f: f.validator != "additionalProperties", default=None)
    if fault is None:
        return
    where = ".".join(map(str, [*path, *fault.absolute_path]))
    if fault.validator == "additionalProperties":
        refuse_unknown_keys(fault.instance, fault.schema["properties"], where)
    reason = fault.message
    if fault.validator == "type" and fault.validator_value in ("string", ["string"]):
        reason += "; put it in quotes"
    if fault.validator == "pattern":
        reason = f"{fault.instance!r} must be {fault.schema.get('description', fault.schema)}"
    raise Error(f"config key {where}: {reason}")
