"""Pictures, drawn from arrays and shared types. matplotlib is an optional extra, imported on first use."""
