"""A digest of what a Python callable computes, so that a changed model is noticed.

It covers the callable's code and every value that the code can reach: defaults, closures,
globals, helper functions, attributes of the user's modules, and the state of objects. It leaves
out what cannot affect a result: file names, line numbers, docstrings, addresses and hash seeds.
Installed libraries count by name only, and files that the callable reads do not count.
"""

import bisect
import copyreg
import dis
import functools
import hashlib
import importlib
import importlib.util
import io
import itertools
import random
import site
import sys
import sysconfig
import types
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jointfit.errors import InputError

# Never the user's own code, even when the callable is one of their objects.
_FRAMEWORKS = frozenset({"jointfit", "numpy", "scipy", "numba", "pandas"})

# The compiler emits these or not depending on line breaks, and on whether a module was imported
# in the same notebook cell as the function that uses it.
_INCIDENTAL_OPERATIONS = frozenset({"NOP", "EXTENDED_ARG", "PUSH_NULL", "NOT_TAKEN"})
_SAME_OPERATION = {"LOAD_METHOD": "LOAD_ATTR"}

_ATOMS = (type(None), bool, int, float, complex, str, range, type(...), type(NotImplemented))

# Their state differs between processes; every SciPy distribution holds a random generator.
_INCIDENTAL_OBJECTS = (io.TextIOBase, random.Random, np.random.RandomState, np.random.Generator)


def fingerprint(function: Callable[..., Any]) -> str:
    """A hexadecimal digest that is the same in every process until `function` changes."""
    try:
        return _Walk(function).digest(function).hex()[:32]
    except RecursionError:
        raise InputError(
            f"{function!r} refers to objects nested too deeply to be recorded with a run. "
            "Get them from a helper function decorated with functools.cache."
        ) from None


class _Walk:
    """Digests a value from the digests of its parts."""

    def __init__(self, root: object) -> None:
        while isinstance(root, functools.partial):
            root = root.func
        self._home = _package(getattr(root, "__module__", None) or "")
        # Holding each value keeps its id from being reused during the walk.
        self._seen: dict[int, tuple[object, bytes]] = {}
        self._depth = 0
        self._installed = functools.cache(_is_installed)

    def digest(self, value: Any) -> bytes:
        if type(value) in _ATOMS:
            return repr(value).encode(errors="backslashreplace")
        if id(value) not in self._seen:
            # Until it is finished, a value that leads back to itself stands for its depth.
            self._seen[id(value)] = value, b"cycle %d" % self._depth
            self._depth += 1
            self._seen[id(value)] = value, _hash(self._parts(value))
            self._depth -= 1
        return self._seen[id(value)][1]

    def _each(self, *values: object) -> list[bytes]:
        return list(map(self.digest, values))

    def _parts(self, value: Any) -> list[bytes]:
        kind = type(value)
        if kind in (bytes, bytearray):
            return [b"bytes", bytes(value)]
        if kind in (tuple, list):
            return self._each(kind.__name__, *value)
        if kind in (dict, types.MappingProxyType):
            return self._each("dict", *value.keys(), *value.values())
        if isinstance(value, set | frozenset):
            return [b"set", *sorted(self._each(*value))]
        if isinstance(value, _INCIDENTAL_OBJECTS):
            return [b"incidental"]
        if (array := _as_array(value)) is not None:
            data = array.tolist() if array.dtype.hasobject else array.tobytes()
            return self._each("array", str(array.dtype), array.shape, data)
        if (inner := _undecorated(value)) is not None:
            return self._each(kind.__name__, inner)
        return self._code_parts(value) or self._object_parts(value)

    def _code_parts(self, value: Any) -> list[bytes]:
        """The parts of anything that is, or holds, code; nothing for other values."""
        if isinstance(value, types.CodeType):
            layout = value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount
            return self._each(layout, value.co_varnames, *_operations(value))
        if isinstance(value, types.FunctionType):
            return self._function_parts(value)
        if isinstance(value, types.MethodType):
            return self._each("method", value.__func__, value.__self__)
        if isinstance(value, types.ModuleType):
            return self._module_parts(value, sorted(k for k in vars(value) if k[:2] != "__"))
        if isinstance(value, type):
            return self._class_parts(value)
        return []

    def _function_parts(self, function: types.FunctionType) -> list[bytes]:
        code, scope = function.__code__, function.__globals__
        module = scope.get("__name__") or "__main__"
        cells = dict(zip(code.co_freevars, map(_contents, function.__closure__ or ()), strict=True))
        if not self._follows(module):
            # A library's decorator or factory keeps the user's code and values in its closure.
            return self._each(module, code.co_qualname, cells)
        uses = _Uses(code)
        own = {key: value for key, value in vars(function).items() if key[:2] != "__"}
        parts = self._each(code, function.__defaults__, function.__kwdefaults__, own)
        reached = [*cells.items(), *((name, scope[name]) for name in uses.globals if name in scope)]
        for name, value in [*reached, *self._imported(uses.imports, scope.get("__package__"))]:
            if isinstance(value, types.ModuleType) and name not in uses.passed_on:
                parts.append(_hash(self._module_parts(value, uses.attributes)))
            else:
                parts.append(self.digest(value))
        return parts

    def _module_parts(
        self, module: types.ModuleType, names: list[str], within: tuple[object, ...] = ()
    ) -> list[bytes]:
        """The module's attributes of these names, and likewise for those that are modules."""
        if module in within or not self._follows(module.__name__):
            return self._each("module", module.__name__)
        parts = [b"module"]
        for name in filter(vars(module).__contains__, names):
            member = vars(module)[name]
            if isinstance(member, types.ModuleType):
                parts += [self.digest(name), *self._module_parts(member, names, (*within, module))]
            else:
                parts += self._each(name, member)
        return parts

    def _imported(self, names: list[str], package: str | None) -> Iterator[tuple[str, object]]:
        """The user's modules among those that a function imports in its body."""
        for name in names:
            if name.startswith(".") and package:
                name = importlib.util.resolve_name(name, package)
            if not name.startswith(".") and self._follows(name):
                try:
                    yield name, importlib.import_module(name)
                except ImportError:  # An attribute rather than a module, or an optional import.
                    continue

    def _class_parts(self, cls: type) -> list[bytes]:
        if not self._follows(cls.__module__):
            return self._each("class", _package(cls.__module__), cls.__qualname__)
        members = {key: vars(cls)[key] for key in sorted(vars(cls)) if _shapes_behaviour(cls, key)}
        return self._each("class", cls.__bases__, members)

    def _object_parts(self, value: Any) -> list[bytes]:
        """An object's class and state, as pickle sees them."""
        kind = type(value)
        reduce: Any = copyreg.dispatch_table.get(kind)
        try:
            recipe = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:  # Locks, open files and handles into compiled libraries.
            return self._each(kind, getattr(value, "__dict__", None))
        if isinstance(recipe, str):
            return self._each(kind, getattr(value, "__module__", None), recipe)
        arguments, state, items, pairs = (*recipe, None, None, None)[1:5]
        match state:
            # A class that is sent to a worker may arrive with its slots as plain attributes.
            case (None | dict() as attributes, dict() as slots):
                state = (attributes or {}) | slots
        if isinstance(state, dict):
            kept = (key for key in sorted(state, key=str) if not _is_cached(kind, key))
            state = {key: state[key] for key in kept} or None
        return self._each(kind, arguments, state, list(items or ()), list(pairs or ()))

    def _follows(self, module: str) -> bool:
        """Whether a module's code is the user's, and so is read rather than just named."""
        package = _package(module)
        if package in _FRAMEWORKS:
            return False
        is_home = package == self._home and package not in sys.stdlib_module_names
        return is_home or not self._installed(package)


class _Uses:
    """The outside names in a function's code, that of its inner functions included."""

    def __init__(self, code: types.CodeType) -> None:
        operations = list(_all_operations(code))

        def arguments(*wanted: str) -> set[Any]:
            return {argument for operation, argument in operations if operation in wanted}

        self.globals = sorted(arguments("LOAD_GLOBAL", "LOAD_NAME"))
        # Text counts because it may be handed to getattr.
        text = {each for each in arguments("LOAD_CONST") if isinstance(each, str)}
        self.attributes = sorted(arguments("LOAD_ATTR", "IMPORT_FROM") | text)
        # Of a module that is handed to other code, any attribute may matter.
        self.passed_on = {
            name
            for (operation, name), (following, _) in itertools.pairwise(operations)
            if operation in ("LOAD_GLOBAL", "LOAD_DEREF") and following != "LOAD_ATTR"
        }
        self.imports = []
        for index, (operation, name) in enumerate(operations):
            if operation == "IMPORT_NAME":
                (_, level), (_, members) = operations[index - 2 : index]
                prefix = "." * level + (f"{name}." if name else "")
                self.imports += ["." * level + name, *(prefix + each for each in members or ())]


def _operations(code: types.CodeType) -> list[tuple[str, Any]]:
    """The instructions, with jumps counted in instructions rather than bytes."""
    bytecode = dis.Bytecode(code)
    kept = [each for each in bytecode if each.opname not in _INCIDENTAL_OPERATIONS]
    position = functools.partial(bisect.bisect_left, [each.offset for each in kept])
    operations = []
    for each in kept:
        argument = each.argval
        if each.opcode in dis.hasjrel:
            argument = position(argument)
        elif each.opcode in dis.hasconst and each.arg is not None:
            argument = code.co_consts[each.arg]  # dis leaves the names of keywords unresolved.
        operations.append((_SAME_OPERATION.get(each.opname, each.opname), argument))
    handlers = getattr(bytecode, "exception_entries", ())
    return operations + [("HANDLER", position(handler.target)) for handler in handlers]


def _all_operations(code: types.CodeType) -> Iterator[tuple[str, Any]]:
    yield from _operations(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _all_operations(constant)


def _hash(parts: Iterable[bytes]) -> bytes:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(len(part).to_bytes(8, "little"))
        digest.update(part)
    return digest.digest()


def _as_array(value: Any) -> np.ndarray[Any, Any] | None:
    """The numbers in a plain array, or in a tensor, whose pickle would hold its address."""
    if type(value) in (np.ndarray, np.memmap) or isinstance(value, np.generic):
        return np.asarray(value)
    if hasattr(type(value), "__dlpack__") and not isinstance(value, np.ndarray):
        return np.asarray(value.detach().cpu() if hasattr(value, "detach") else value)
    return None


def _undecorated(value: Any) -> object:
    """The function inside a decorator whose only state is a cache; otherwise None."""
    if isinstance(value, property):
        return value.fget
    if isinstance(value, functools.cached_property):
        return value.func
    if isinstance(value, np.vectorize):
        return value.pyfunc
    package = _package(type(value).__module__)
    if isinstance(value, staticmethod | classmethod) or package in ("numba", "jax", "jaxlib"):
        return getattr(value, "__wrapped__", None)
    return value.__wrapped__ if package == "functools" and hasattr(value, "cache_info") else None


def _contents(cell: types.CellType) -> object:
    try:
        return cell.cell_contents
    except ValueError:  # Not assigned yet.
        return None


def _shapes_behaviour(cls: type, key: str) -> bool:
    """False for the bookkeeping that Python, enum and abc keep in a class."""
    member = vars(cls)[key]
    if key == "_abc_impl" or isinstance(member, types.MemberDescriptorType):
        return False
    return not key[0] == key[-1] == "_" or isinstance(member, types.FunctionType | staticmethod)


def _is_cached(cls: type, attribute: object) -> bool:
    return isinstance(getattr(cls, str(attribute), None), functools.cached_property)


def _package(module: str) -> str:
    return module.partition(".")[0]


def _is_installed(package: str) -> bool:
    try:
        spec = None if package in ("", "__main__") else importlib.util.find_spec(package)
    except ValueError:  # Made at run time, not found on disk.
        return False
    if spec is None or spec.origin in ("built-in", "frozen"):
        return spec is not None
    location = Path(spec.origin or next(iter(spec.submodule_search_locations or ()), ""))
    libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return any(map(location.is_relative_to, libraries)) or "site-packages" in location.parts
