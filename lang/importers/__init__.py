"""Turns the input of other programs into the text of a `.bfam` file."""

import os
from collections.abc import Callable
from pathlib import Path

from bfam.engine.errors import InputError
from bfam.lang.importers.feyncalc import import_feyncalc
from bfam.lang.importers.kira import YAML_ENDINGS, find_config, import_kira
from bfam.lang.source import Source, printable

_MATHEMATICA_ENDINGS = (".m", ".wl", ".wls", ".txt")


def import_path(path: str | os.PathLike[str], note: Callable[[str], None]) -> str:
    """Imports a Kira or Reduze project, one of its YAML files, or a file or folder of FCTopology.

    `note` is told of every name that is changed and of everything that is not carried over.
    """
    try:
        return _import(Path(path), note)
    except OSError as error:
        raise InputError(printable(f"cannot read {error.filename}: {error.strerror}")) from None


def _import(path: Path, note: Callable[[str], None]) -> str:
    if not path.is_dir():
        if path.suffix.lower() in YAML_ENDINGS:
            return import_kira(path, note)
        return import_feyncalc([Source.read(path)], note)
    if find_config(path):
        return import_kira(path, note)
    files = sorted(p for p in path.iterdir() if p.suffix in _MATHEMATICA_ENDINGS and p.is_file())
    if sources := [source for source in map(Source.read, files) if "FCTopology" in source.text]:
        return import_feyncalc(sources, note)
    raise InputError(
        f"{printable(str(path))} holds neither config/integralfamilies.yaml, as a Kira or Reduze "
        "project does, nor a Mathematica file with an FCTopology"
    )
