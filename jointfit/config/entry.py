"""A value in a YAML file that knows where it stands, so that every error can say so."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from jointfit._validation import suggestion
from jointfit.errors import InputError, ModelError

# Scalars follow YAML 1.2. Under 1.1, which PyYAML implements, 1e-3 is text and 010 is eight.
_CONSTANTS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,100}")
_FLOAT = re.compile(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|\.inf)|\.nan", re.IGNORECASE)
_MERGE_KEY = "<<"


@dataclass(frozen=True)
class Entry:
    """One node of a file, with its line and the keys that lead to it.

    `files_read` is shared by all entries of a file: an account of each data file that they name.
    So is `spectrum_names`, which reads the spectra if nothing has yet.
    """

    file: Path
    node: yaml.Node
    line: int
    keys: str = ""
    files_read: list[str] = field(default_factory=list, compare=False)
    spectrum_names: Callable[[], list[str]] = field(default=list, compare=False)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.node, yaml.MappingNode)

    @property
    def is_list(self) -> bool:
        return isinstance(self.node, yaml.SequenceNode)

    @property
    def is_empty(self) -> bool:
        return not self.is_mapping and not self.is_list and self.value() is None

    def error(self, message: str) -> InputError:
        where = f"{self.file}, line {self.line}" + (f", {self.keys}" if self.keys else "")
        return InputError(f"{where}: {message}")

    @contextmanager
    def blamed(self, parts: Mapping[str, "Entry"] | None = None) -> Iterator[None]:
        """Place an error from the Python interface: at the part it names first, or else here."""
        try:
            yield
        except (InputError, ModelError) as error:
            first_sentence = str(error).partition(". ")[0]
            named = (word for word in re.findall(r"\w+", first_sentence) if word in (parts or ()))
            culprit = (parts or {}).get(next(named, ""), self)
            hint = " Remove the quotes around the number." if culprit.is_quoted_number() else ""
            raise culprit.error(f"{error}{hint}") from None

    def mapping(
        self, known: Collection[str] | None = None, required: Collection[str] = ()
    ) -> dict[str, "Entry"]:
        """The entries by key. Keys are always text, exactly as typed."""
        if not self.is_mapping:
            expected = f" The keys here are {', '.join(known)}." if known else ""
            raise self.error(f"Expected lines of `key: value`, not {self._shown()}.{expected}")
        entries = self._entries()
        for key, entry in entries.items():
            if known is not None and key not in known:
                raise entry.error(f"Unknown key {key!r}. {suggestion(key, known)}")
        for key in required:
            if key not in entries or entries[key].is_empty:
                raise entries.get(key, self).error(f"A value for {key!r} is missing. Add one.")
        return entries

    def _entries(self) -> dict[str, "Entry"]:
        own: dict[str, Entry] = {}
        for key_node, node in self.node.value:
            line = key_node.start_mark.line + 1
            key = Entry(self.file, key_node, line, self.keys).text()
            keys = f"{self.keys}.{key}" if self.keys else key
            entry = replace(self, node=node, line=line, keys=keys)
            if key in own:
                raise entry.error(
                    f"The key {key!r} is repeated: it is also on line {own[key].line}. "
                    "Remove or rename one."
                )
            own[key] = entry
        if not any(key.value == _MERGE_KEY and not key.style for key, _ in self.node.value):
            return own
        merged = own.pop(_MERGE_KEY)
        inherited: dict[str, Entry] = {}
        for source in merged.items() if merged.is_list else [merged]:
            inherited = source.mapping() | inherited
        return inherited | own

    def items(self) -> list["Entry"]:
        return [
            replace(self, node=node, line=node.start_mark.line + 1, keys=f"{self.keys}[{index}]")
            for index, node in enumerate(self.node.value)
        ]

    def text(self) -> str:
        """A name as it was typed, even if it looks like a number or a truth value."""
        if self.is_mapping or self.is_list:
            raise self.error(f"Expected a name, not {self._shown()}. Quote a name in brackets.")
        if not self.node.value:
            raise self.error("A name is missing here. Add one.")
        return str(self.node.value)

    def texts(self) -> list[str]:
        return [item.text() for item in self.items()] if self.is_list else [self.text()]

    def path(self) -> Path:
        """A file name, taken relative to the YAML file."""
        try:
            return self.file.parent / Path(self.text()).expanduser()
        except RuntimeError:
            raise self.error(f"The home folder in {self.text()!r} does not exist.") from None

    def paths(self) -> Path | list[Path]:
        return [item.path() for item in self.items()] if self.is_list else self.path()

    def value(self) -> Any:
        """The entry as plain Python data."""
        if self.is_mapping:
            return {key: entry.value() for key, entry in self.mapping().items()}
        if self.is_list:
            return [entry.value() for entry in self.items()]
        text = self.node.value
        if getattr(self.node, "style", None):  # quoted, or a block of text
            return text
        if _INTEGER.fullmatch(text):
            return int(text)
        if _FLOAT.fullmatch(text):
            return float(text.lower().replace(".inf", "inf").replace(".nan", "nan"))
        return _CONSTANTS.get(text.lower(), text)

    def is_quoted_number(self) -> bool:
        return bool(getattr(self.node, "style", None) and _FLOAT.fullmatch(self.node.value))

    def _shown(self) -> str:
        if self.is_mapping or self.is_list:
            return "a mapping" if self.is_mapping else "a list"
        return repr(self.node.value[:60]) if self.node.value else "nothing"
