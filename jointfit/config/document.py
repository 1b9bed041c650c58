"""Parse a YAML file into nodes. No object is ever constructed from a tag."""

import re
from pathlib import Path

import yaml

from jointfit.config.entry import Entry
from jointfit.errors import InputError
from jointfit.reading.files import read_start, unicode_encoding

MAX_YAML_BYTES = 2**20
# Counted with aliases expanded, since a few lines of them can stand for billions of values.
MAX_VALUES = 1_000_000
_MAX_DEPTH = 32

# What text picks up when it is copied from a web page or a chat.
_CODE_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)
_NO_BREAK_SPACE = re.compile(r"(?<!\w)\xa0|\xa0(?!\w)")


def read_document(path: Path) -> Entry:
    try:
        content = read_start(path, MAX_YAML_BYTES, MAX_YAML_BYTES)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    text = _as_text(content)
    try:
        # The base loader leaves scalars as they were typed: Entry decides what they mean.
        root = yaml.compose(text, Loader=yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_message(path, text, error)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(
            f"{path}, line {line}: There is a control character, U+{error.character:04X}. "
            "Remove it, and save the file as UTF-8 text."
        ) from None
    except RecursionError:
        raise InputError(f"{path}: The file is nested too deeply.") from None
    if root is None:
        raise InputError(f"{path}: The file is empty. `jointfit init` writes examples.")
    _count_values(path, root, {})
    return Entry(path, root, root.start_mark.line + 1)


def _as_text(content: bytes) -> str:
    # Bytes from a legacy code page do no harm in a comment. Elsewhere they are refused later.
    text = content.decode(unicode_encoding(content), errors="replace").removeprefix("\ufeff")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = _CODE_FENCE.sub("", text)
    return _NO_BREAK_SPACE.sub(" ", text)


def _syntax_message(path: Path, text: str, error: yaml.MarkedYAMLError) -> str:
    mark = error.problem_mark or error.context_mark
    number = mark.line if mark else 0
    line = text.split("\n")[min(number, text.count("\n"))]
    problem = ", ".join(filter(None, (error.context, error.problem)))
    if error.context_mark and error.context_mark.line != number:
        problem += f" (this began on line {error.context_mark.line + 1})"
    if "\t" in line:
        remedy = "YAML does not allow a tab here: use spaces."
    else:
        remedy = "Check the indentation and brackets, and quote text that holds punctuation."
    return f"{path}, line {number + 1}: This is not valid YAML: {problem}. {remedy}"


def _count_values(path: Path, node: yaml.Node, counted: dict[int, int], depth: int = 0) -> int:
    """The number of values under a node, each of which is checked. `counted` spares repeats."""
    if id(node) in counted:
        return counted[id(node)]
    entry = Entry(path, node, node.start_mark.line + 1)
    if node.tag.removeprefix("tag:yaml.org,2002:") not in ("str", "seq", "map"):
        raise entry.error(f"The tag {node.tag!r} is not allowed. Write a plain value.")
    if isinstance(node, yaml.ScalarNode):
        if "\ufffd" in node.value:
            raise entry.error(f"{node.value!r} is in a legacy encoding. Save the file as UTF-8.")
        return 1
    if depth > _MAX_DEPTH:
        raise entry.error(f"Values or aliases are nested more than {_MAX_DEPTH} levels deep.")
    children = [part for pair in node.value for part in pair] if entry.is_mapping else node.value
    count = 1 + sum(_count_values(path, child, counted, depth + 1) for child in children)
    if count > MAX_VALUES:
        raise entry.error(
            f"With its aliases expanded, this is over the limit of {MAX_VALUES:,} values. "
            "Keep large arrays in files of their own."
        )
    counted[id(node)] = count
    return count
