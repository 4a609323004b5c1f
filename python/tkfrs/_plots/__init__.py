"""Pictures. matplotlib is an optional extra, imported on first use."""
