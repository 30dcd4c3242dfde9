"""Look-ups in the words that tables use."""

import re
import tomllib
import unicodedata
from functools import lru_cache
from pathlib import Path

_TOML = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")


class Lexicon:
    """One table of the vocabulary. Where several of its words fit, the longest counts."""

    def __init__(self, table: str) -> None:
        self.meanings = list(_TOML[table])
        entries = [(word, meaning) for meaning, words in _TOML[table].items() for word in words.split()]
        self._entries = sorted(entries, key=lambda entry: -len(entry[0].strip("*")))
        self._pattern = re.compile("|".join(f"({_pattern(word)})" for word, _ in self._entries))

    def meaning(self, text: str) -> str:
        """Return what the whole text means, or ""."""
        found = self._pattern.fullmatch(_plain(text))
        return self._entries[found.lastindex - 1][1] if found and found.lastindex else ""

    def scan(self, text: str) -> tuple[set[str], str]:
        """Return the meanings of the words that are known, and the other words."""
        text, meanings = _CAMEL_CASE.sub(" ", text), set()
        for found in self._pattern.finditer(_plain(text)):
            meanings.add(self.meaning(found[0]))
            text = text[: found.start()] + " " * len(found[0]) + text[found.end() :]
        return meanings, " ".join(re.findall(r"[^\W_]+(?:[+-][^\W_]+)*", text))


def _pattern(word: str) -> str:
    pattern = "[a-z]*".join(re.escape(part.replace("_", " ")) for part in word.split("*"))
    return f"(?<![a-z]){pattern}(?![a-z])" if word.isascii() else pattern  # Chinese and Japanese have no spaces


@lru_cache(maxsize=4096)
def _plain(text: str) -> str:
    """Fold case, accents and separators, so that every character keeps its place."""
    letters = (unicodedata.normalize("NFD", sign)[0].lower() if sign < "\u0250" else sign for sign in text)
    return re.sub(r"[_.]|(?<=.)-", " ", "".join(letters)).rstrip()


HEADINGS, WORDS, UNITS, AGENTS, CELLS = map(Lexicon, ("headings", "words", "units", "agents", "cells"))
