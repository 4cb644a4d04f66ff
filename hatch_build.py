"""Put the commit into a wheel, so that an installed package can record it in what it stores."""

import runpy
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CommitHook(BuildHookInterface):
    def initialize(self, version, build_data):
        self.folder = tempfile.TemporaryDirectory()
        if version == "editable":
            return
        source = runpy.run_path(str(Path(self.root, "src/spinmill/source.py")))
        file = Path(self.folder.name, "commit.txt")
        file.write_text(source["source_commit"]())
        build_data["force_include"][str(file)] = "spinmill/commit.txt"

    def finalize(self, version, build_data, artifact_path):
        self.folder.cleanup()
