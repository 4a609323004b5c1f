rules:
  unpinned-uses:
    config:
      # GitHub's and PyPA's own actions may follow a release tag. Any other must name a commit.
      policies:
        "actions/*": ref-pin
        "pypa/*": ref-pin
