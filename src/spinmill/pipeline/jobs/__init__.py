"""One module for each stage of the workflow, each with `run(spec, inputs, outputs)`."""
