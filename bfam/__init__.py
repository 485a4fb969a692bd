"""Reduction of Feynman integrals to master integrals.

`load` and `parse` give a job, and `reduce` gives its table.
"""

import os
import pkgutil

# In a checkout this folder hides the installed package, but lacks the parts that are installed
# into it from engine/, lang/ and grammars/. They are then taken from the installed package.
if not os.path.isdir(os.path.join(__path__[0], "engine")):
    __path__ = pkgutil.extend_path(__path__, __name__)

from bfam.api import load, parse, reduce
from bfam.engine.errors import BfamError, InputError

__all__ = ["BfamError", "InputError", "load", "parse", "reduce"]
