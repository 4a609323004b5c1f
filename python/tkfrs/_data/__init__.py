"""The types that all features share, each with its forms as text: Alignment, Tree and History."""
