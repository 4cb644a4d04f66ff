"""The published and independently computed answers for public model files."""

import numpy as np
import pytest

from spinmill.exact import solve
from spinmill.model.formats.loading import load

TOO_WIDE = {"G1.txt", "G13.mtx"}


def test_every_log_z_and_ground_state(public_files, answers):
    for answer in answers:
        name = answer["file"]
        model = load(public_files / name, **answer["options"])
        assert solve.is_cheap(model, "log_z") == (name not in TOO_WIDE), name
        if name in TOO_WIDE:
            continue
        for known in (answer, *answer["more_log_z"]):
            found = solve.log_z(model, known["beta"]).log_z
            assert found == pytest.approx(known["log_z"], rel=1e-11), name
        assert solve.optimize(model).energy == pytest.approx(answer["best_energy"], abs=1e-6), name


@pytest.mark.parametrize("name", ["Grids_11.uai", "Segmentation_11.uai"])
def test_published_marginals(public_files, name):
    words = (public_files / "solutions" / f"{name}.MAR").read_text().split()
    published = np.array(words[2:], float).reshape(-1, 3)[:, 2]
    # The files give six significant digits.
    assert solve.marginals(load(public_files / name), 1) == pytest.approx(published, abs=1e-6)
