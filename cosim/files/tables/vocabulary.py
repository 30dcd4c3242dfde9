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
        entries.sort(key=lambda entry: -len(entry[0].strip("*")))
        spaced = "|".join(_pattern(word) for word, _ in entries if word.isascii())
        joined = "".join(f"|{_pattern(word)}" for word, _ in entries if not word.isascii())
        self._any = re.compile(f"(?<![a-z])(?:{spaced})(?![a-z]){joined}")  # Chinese and Japanese have no spaces
        # Groups make a pattern slow, so this one is tried only on a word that is known to be in it.
        self._which = re.compile("|".join(f"({_pattern(word)})" for word, _ in entries))
        self._meanings, self._seen = [meaning for _, meaning in entries], dict[str, str]()

    def meaning(self, text: str) -> str:
        """Return what the whole text means, or ""."""
        if (word := _plain(text)) not in self._seen:
            if not (self._any.fullmatch(word) and (found := self._which.fullmatch(word)) and found.lastindex):
                return ""
            self._seen[word] = self._meanings[found.lastindex - 1]
        return self._seen[word]

    def find(self, text: str) -> list[str]:
        """Return the words that are known, as the text has them."""
        return [text[found.start() : found.end()] for found in self._any.finditer(_plain(text))]

    def scan(self, text: str) -> tuple[set[str], str]:
        """Return the meanings of the words that are known, and the other words."""
        text, meanings = _CAMEL_CASE.sub(" ", text), set()
        for found in self._any.finditer(_plain(text)):
            meanings.add(self.meaning(found[0]))
            text = text[: found.start()] + " " * len(found[0]) + text[found.end() :]
        return meanings, " ".join(re.findall(r"[^\W_]+(?:[+-][^\W_]+)*", text))


def _pattern(word: str) -> str:
    letters = "[a-z]*" if word.isascii() else r"\w*"
    return letters.join(re.escape(part.replace("_", " ")) for part in word.split("*"))


@lru_cache(maxsize=4096)
def _plain(text: str) -> str:
    """Fold case, accents and separators, so that every character keeps its place."""
    if text.isascii():
        text = text.lower()
    else:
        text = "".join(unicodedata.normalize("NFD", sign)[0].lower() if sign < "\u0500" else sign for sign in text)
    return re.sub(r"[_.]|(?<=.)-", " ", text).rstrip()


HEADINGS, WORDS, UNITS, AGENTS, CELLS = map(Lexicon, ("headings", "words", "units", "agents", "cells"))
NUMBERS = Lexicon("numbers")
