"""Every public name has a NumPy-style docstring, with its parameters, result and an example."""

import dataclasses
import doctest
import inspect
from importlib import import_module

import pytest

from spinmill.options import TASKS, MethodOptions, documented_parameters

PACKAGES = ("spinmill", "spinmill.sss", "spinmill.pns", "spinmill.adaptive", "spinmill.generators")


def public_names():
    """Each package's `__all__`, with the public methods that our classes define."""
    found = {}
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            value = found[f"{package.__name__}.{name}"] = getattr(package, name)
            for member, method in inspect.getmembers(value, inspect.isroutine):
                ours = (getattr(method, "__module__", None) or "").startswith("spinmill")
                if inspect.isclass(value) and ours and not member.startswith("_"):
                    # A method's tasks are how `spinmill.log_z` and the others call it.
                    is_task = issubclass(value, MethodOptions) and member in TASKS
                    found |= {} if is_task else {f"{package.__name__}.{name}.{member}": method}
    return found


PUBLIC = public_names()


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_describes_every_parameter_and_the_result(name):
    value = PUBLIC[name]
    text = inspect.getdoc(value) or ""
    if inspect.isclass(value) and issubclass(value, BaseException):
        assert text
        return
    signature = inspect.signature(value)
    parameters = set(signature.parameters) - {"self"}
    described = documented_parameters(text)
    assert described.keys() <= parameters, "these are described, and are no parameters"
    if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
        described |= documented_parameters(text, "Attributes")
    assert parameters - {key for key, words in described.items() if words} == set()
    if not inspect.isclass(value) and signature.return_annotation not in (None, "None"):
        assert "\nReturns\n-------\n" in text


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(PUBLIC[name]) or ""
    assert "\nExamples\n--------\n" in text
    # The example must stand alone, so it starts with no names.
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed, attempted = runner.run(example, out=report.append)
    assert attempted and not failed, "".join(report)
