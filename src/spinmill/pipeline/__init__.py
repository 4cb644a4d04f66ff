"""The workflow's machinery: its config, its plan and its jobs."""
