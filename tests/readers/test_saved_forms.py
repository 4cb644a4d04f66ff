"""A file as people really save it gives the same model as the clean one."""

import bz2
import gzip
import lzma
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spinmill.errors import Error
from spinmill.model.formats import text

TERMS = "1 2 0.5\n2 3 -1.25\n3 4 2\n4 1 -3\n"
CLEAN = {
    "rudy": ("4 4\n" + TERMS, {}),
    "biqmac": ("4 5\n1 1 0.75\n" + TERMS, {"format": "biqmac"}),
    "orlib": ("2\n1 1\n1 1 3\n4 4\n" + TERMS, {"problem": 2}),
    "qbsolv": ("c four couplers\np qubo 0 5 0 4\n" + TERMS, {}),
    "coo": ("# vartype=SPIN\n" + TERMS, {}),
    "edges": (TERMS, {"kind": "ising"}),
    "sized edges": ("5\n" + TERMS, {"kind": "qubo"}),
    "matrix": ("0.5 -1.25 0\n0 2 1\n7 0 -3\n", {"kind": "qubo"}),
    "mtx": ("%%MatrixMarket matrix coordinate real general\n4 4 4\n" + TERMS, {"kind": "qubo"}),
    "uai": ("MARKOV\n2\n2 2\n2\n1 0\n2 1 0\n2\n0.5 1.25\n4\n1 2\n3 0.25\n", {}),
}


def separated(separator):
    return lambda content: re.sub(r"(?<=\d) ", separator, content)


def numbers(spelling):
    return lambda content: re.sub(r"-?\d[\d.]*", lambda match: spelling(float(match[0])), content)


def semicolons_with_decimal_commas(content):
    return separated(";")(content).replace(".", ",")


FORMS = {
    "byte-order mark": lambda content: content.encode("utf-8-sig"),
    "UTF-16": lambda content: content.encode("utf-16"),
    "UTF-16 without a mark": lambda content: content.encode("utf-16-be"),
    "UTF-32": lambda content: content.encode("utf-32"),
    "legacy code page": lambda content: f"# r\u00e9seau\n{content}".encode("cp1252"),
    "gzip": lambda content: gzip.compress(content.encode("utf-16")),
    "bzip2": lambda content: bz2.compress(content.encode()),
    "xz": lambda content: lzma.compress(content.encode()),
    "CRLF": lambda content: content.replace("\n", "\r\n") + "\x1a",
    "CR": lambda content: content.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "blank lines": lambda content: "\n" + content.replace("\n", " \n\n \t\n  "),
    "tabs": lambda content: content.replace(" ", "\t"),
    "tabs and spaces": separated(" \t"),
    "no-break spaces": separated("\u00a0"),
    "commas": separated(","),
    "commas and spaces": separated(", "),
    "padded cells": lambda content: re.sub(r"(?<=\d)\n", ",,\n", separated(",")(content)) + ",,,",
    "quoted cells": lambda content: numbers('"{}"'.format)(content).replace('" "', '","'),
    "semicolons": separated(";"),
    "semicolons with decimal commas": semicolons_with_decimal_commas,
    "spaces with decimal commas": lambda content: content.replace(".", ","),
    "exponents": numbers("{:+.6e}".format),
    "Fortran exponents": numbers(lambda value: f"{value:.6E}".replace("E", "D")),
    "typographic minus": lambda content: content.replace("-", "\u2212"),
    "upper case": str.upper,
    "lower case": str.lower,
    "comment lines": lambda content: content.replace("\n", "\n# 1 2 3\n% a, b\n// x;y\nc 1 2\n"),
    "end comments": lambda content: re.sub(r"(?<=[\dV])\n", " # 1, 2\n", content),
    "code fence": lambda content: f"```text\n{content}```\n",
    "title": lambda content: f"Spin glass, run 7\n{content}",
    "titles": lambda content: f"Markov model of March 2021\nInstance 3\n\n{content}",
    "Excel": lambda content: f"sep=;\n{semicolons_with_decimal_commas(content)}".encode("utf-16"),
}


def parts(model):
    arrays = (model.linear, model.pairs, model.couplings)
    return [*(array.tolist() for array in arrays), model.offset, model.vartype, list(model.labels)]


@pytest.mark.parametrize("form", FORMS)
def test_every_format_in_every_form(read, form):
    for name, (content, options) in CLEAN.items():
        assert parts(read(FORMS[form](content), **options)) == parts(read(content, **options)), name


@pytest.mark.parametrize("form", ["UTF-16", "CRLF", "code fence", "legacy code page", "title"])
def test_json_in_other_forms(read, form):
    content = (
        '{"variable_type": "spin", "variable_labels": ["a", "b"], "offset": 1,\n'
        '"linear_biases": [0, 2], "quadratic_head": [0], "quadratic_tail": [1],\n'
        '"quadratic_biases": [3]}\n'
    )
    model = read(FORMS[form](content))
    assert parts(model) == [[0, 2], [[0, 1]], [3], 1, "SPIN", ["a", "b"]]


@pytest.mark.parametrize("content", ["2;1\n1;2;1,250", "3 2\n1 2 1,250\n2 3 0,5"])
def test_a_comma_before_three_digits_is_decimal_where_the_file_shows_it(read, content):
    assert read(content, kind="ising").couplings[0] == 1.25


@pytest.mark.parametrize("title", ["4 spins", "Torus 2 2", "2 x 2", "2021-03-01"])
@pytest.mark.parametrize("name", ["rudy", "orlib", "qbsolv", "uai"])
def test_a_title_may_hold_numbers(read, name, title):
    content, options = CLEAN[name]
    model = read(f"{title}\n{content}", **options)
    assert parts(model) == parts(read(content, **options))
    assert "line 1 is taken as a title" in model.reading


@pytest.mark.parametrize("name", CLEAN)
def test_no_line_is_passed_over(read, name):
    """A slip at the end of any line of numbers is refused, with that line."""
    content, options = CLEAN[name]
    lines = content.splitlines()
    for place, line in enumerate(lines):
        if line[0].isdigit() and " " in line:
            with pytest.raises(Error, match=f"model, line {place + 1}: "):
                read("\n".join([*lines[:place], line + "x", *lines[place + 1 :]]), **options)


def outcome(read, content, options):
    try:
        return parts(read(content, **options))
    except Error as error:
        return str(error)


@settings(max_examples=400)
@given(
    st.sampled_from(sorted(CLEAN)),
    st.sampled_from([" ", ",", ";"]),
    st.lists(
        st.tuples(st.integers(0, 60), st.sampled_from([*'0 -.,;e\n\t"#x', "", "1e999", "9" * 20]))
    ),
)
def test_a_damaged_file_is_read_or_refused_alike_by_both_parsers(read, name, separator, edits):
    content, options = CLEAN[name]
    content = separated(separator)(content)
    for place, piece in edits[:3]:
        content = content[:place] + piece + content[place + 1 :]
    quick = outcome(read, content, options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "plain_table", lambda *_: None)
        assert outcome(read, content, options) == quick


def test_a_long_file_keeps_its_order_and_its_line_numbers(read):
    size = 50_000
    lines = [f"{i} {i + 1} {i}" for i in range(1, size)]
    lines[20_000] += ",0 # read by the careful parser"
    content = f"{size} {size - 1}\n\n" + "\n".join(lines)
    assert np.array_equal(read(content, kind="ising").couplings, np.arange(1, size))
    with pytest.raises(Error, match="line 40002: the index 99999 "):
        read(content.replace("\n40000 ", "\n99999 "))
