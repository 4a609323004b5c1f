"""Stands where the compiled core belongs. Python prefers the extension module of this name, once it is built.

It also gives the core a place among the layers, since the check on imports sees only Python files.
"""

raise ImportError("tkfrs's compiled core is missing: install a wheel, or run `make build` in the source")
