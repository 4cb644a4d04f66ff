import pytest

from spinmill.model.formats.loading import load


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Load a model from text or bytes, by way of a file named `model`."""
    folder = tmp_path_factory.mktemp("readers")

    def written(name, content):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    def read(content, evidence=None, **options):
        evidence = None if evidence is None else written("observed", evidence)
        return load(written("model", content), evidence=evidence, **options)

    return read
