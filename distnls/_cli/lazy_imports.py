"""Keep out of a command's start what its libraries import and never use."""

import sys
from importlib.util import LazyLoader, find_spec, module_from_spec

# SciPy asks NumPy for every one of its names, and these take an eighth of a second to import.
_UNUSED = ("f2py", "testing")


def defer_numpys_tools() -> None:
    """They are imported if anything looks inside them."""
    import numpy as np

    for name in _UNUSED:
        spec = None if f"numpy.{name}" in sys.modules else find_spec(f"numpy.{name}")
        if spec and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            module = sys.modules[spec.name] = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(np, name, module)
