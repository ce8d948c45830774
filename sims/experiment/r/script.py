"""A user's R file and those that it sources, read once, so that every worker runs the same text."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from statedep.panels.errors import InputError
from statedep.panels.reading.text import decode
from statedep.sims.experiment.own_modules import search_path

_TOKEN = re.compile(
    r"""[rR](["'])(-*)(?:\(.*?\)|\[.*?\]|\{.*?\})\2\1|(["'`])(?:\\.|[^\\])*?\3|%[^%\n]*%|#[^\n]*|[\w.]+|:::?|\n|\S""",
    re.DOTALL,
)
_LOADERS = {"source", "sys.source", "sourceCpp", "load_all", "parse", "dget", "load"}


@dataclass(frozen=True)
class Script:
    """R code as text.

    Attributes:
        folder: where the file was found, and R's working directory.
        texts: each file's name, as the config or `source` spells it, and its text. The user's own file is first.
    """

    folder: str
    texts: tuple[tuple[str, str], ...]

    @classmethod
    def read(cls, file: str) -> "Script":
        folder = folder_with(file, search_path())
        if folder is None:
            raise InputError(
                f"Cannot find the R file '{file}' in the config folder, beside it or in the working directory."
            )
        texts = {file: _text(folder / file)}
        waiting = [file]
        while waiting:
            for name in _sourced(texts[waiting.pop()]):
                if name and name not in texts and (home := folder_with(name, [folder, (folder / file).parent])):
                    texts[name] = _text(home / name)
                    waiting.append(name)
        return cls(str(folder), tuple(texts.items()))

    @property
    def code(self) -> list[str]:
        """Each text without its comments and layout."""
        return [repr(_tokens(text)) for _, text in self.texts]

    @property
    def is_whole(self) -> bool:
        """Whether it loads no code beyond these texts and packages."""
        sourced = {name for _, text in self.texts for name in _sourced(text)}
        moves = any({"setwd", "chdir"} & set(_tokens(text)) for _, text in self.texts)
        return sourced <= dict(self.texts).keys() and not (sourced and moves)


def folder_with(file: str, folders: Iterable[str | Path]) -> Path | None:
    """The first folder that has the file. For an absolute path, its own."""
    places = [Path(file).parent] if Path(file).is_absolute() else map(Path, folders)
    return next((place.resolve() for place in places if (place / file).is_file()), None)


def _text(path: Path) -> str:
    return decode(path.read_bytes()).replace("\r\n", "\n")


def _tokens(text: str) -> list[str]:
    tokens = [found[0] for found in _TOKEN.finditer(text) if not found[0].startswith("#")]
    return [token for last, token in zip(["\n", *tokens], tokens, strict=False) if not last == token == "\n"]


def _sourced(text: str) -> list[str | None]:
    """The file of each `source("name")`, and None wherever code is loaded in another way."""
    tokens = ["", *(token for token in _tokens(text) if token != "\n"), "", "", "", "", ""]
    names: list[str | None] = []
    for place, token in enumerate(tokens):
        if token in _LOADERS and tokens[place + 1] == "(":
            name, after = tokens[place + (4 if tokens[place + 2 : place + 4] == ["file", "="] else 2) :][:2]
            plain = token == "source" and tokens[place - 1] != "::" and name[:1] in "\"'" and after in (",", ")")
            names.append(name[1:-1] if plain else None)
        elif token in _LOADERS and tokens[place - 1] == "," and tokens[place + 1] in (",", ")"):
            names.append(None)  # as in lapply
        if token[:1] in "\"'`" and token[1:-1] in _LOADERS:
            names.append(None)  # as in do.call
    return names
