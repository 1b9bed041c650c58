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
import inspect
import site
import sys
import sysconfig
import types
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

# Never the user's own code, even when the callable is one of their objects.
_FRAMEWORKS = frozenset({"jointfit", "numpy", "scipy", "numba", "pandas"})

# The compiler emits these or not depending on line breaks, and on whether a module was imported
# in the same notebook cell as the function that uses it.
_INCIDENTAL_OPERATIONS = frozenset({"NOP", "EXTENDED_ARG", "PUSH_NULL", "NOT_TAKEN"})
_SAME_OPERATION = {"LOAD_METHOD": "LOAD_ATTR"}

# What Python and its standard library keep in a class for their own purposes.
_CLASS_BOOKKEEPING = frozenset({"_abc_impl", "_member_map_", "_value2member_map_"})

_ATOMS = (type(None), bool, int, float, complex, str, range, type(...), type(NotImplemented))


def fingerprint(function: Callable[..., Any]) -> str:
    """A hexadecimal digest that is the same in every process until `function` changes."""
    return _Walk(function).digest(function).hex()[:32]


def own_modules(function: Callable[..., Any]) -> list[types.ModuleType]:
    """The modules, other than installed ones, whose contents the fingerprint covers."""
    walk = _Walk(function)
    walk.digest(function)
    return [sys.modules[name] for name in sorted(walk.modules) if not _is_installed(name)]


class _Walk:
    """Digests a value from the digests of its parts."""

    def __init__(self, root: object) -> None:
        while isinstance(root, functools.partial):
            root = root.func
        self._home = _package(getattr(root, "__module__", None) or "")
        self.modules: set[str] = set()
        # Holding each value keeps its id from being reused during the walk.
        self._finished: dict[int, tuple[object, bytes]] = {}
        self._open: dict[int, int] = {}
        self._oldest_reference = sys.maxsize

    def digest(self, value: Any) -> bytes:
        if type(value) in _ATOMS:
            return _hash([repr(value).encode(errors="backslashreplace")])
        if id(value) in self._finished:
            return self._finished[id(value)][1]
        depth = len(self._open)
        if id(value) in self._open:
            self._oldest_reference = min(self._oldest_reference, self._open[id(value)])
            return _hash([b"cycle %d" % (depth - self._open[id(value)])])
        self._open[id(value)] = depth
        outer_reference, self._oldest_reference = self._oldest_reference, sys.maxsize
        digest = _hash(self._parts(value))
        del self._open[id(value)]
        # A digest that points back at an unfinished value depends on the way here.
        if self._oldest_reference >= depth:
            self._finished[id(value)] = value, digest
        self._oldest_reference = min(self._oldest_reference, outer_reference)
        return digest

    def _each(self, *values: object) -> list[bytes]:
        return [self.digest(value) for value in values]

    def _parts(self, value: Any) -> Iterable[bytes]:
        kind = type(value)
        if kind in (bytes, bytearray):
            return [b"bytes", bytes(value)]
        if kind in (tuple, list):
            return self._each(kind.__name__, *value)
        if kind in (dict, types.MappingProxyType):
            return self._each("dict", *value.keys(), *value.values())
        if isinstance(value, set | frozenset):
            return [b"set", *sorted(self._each(*value))]
        if kind in (np.ndarray, np.memmap) or isinstance(value, np.generic):
            data = value.tolist() if value.dtype.hasobject else value.tobytes()
            return self._each("array", str(value.dtype), value.shape, data)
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
            return self._module_parts(value, [key for key in vars(value) if key[:2] != "__"])
        if isinstance(value, type):
            return self._class_parts(value)
        if isinstance(value, property):
            return self._each("property", value.fget)
        # Decorators that make no difference to the result, and whose own state does change.
        for wrapped in ("__func__", "py_func", "pyfunc", "__wrapped__"):
            if _is_library_decorator(value) and hasattr(value, wrapped):
                return [self.digest(getattr(value, wrapped))]
        return []

    def _function_parts(self, function: types.FunctionType) -> list[bytes]:
        code = function.__code__
        module = function.__globals__.get("__name__") or "__main__"
        cells = [_contents(cell) for cell in function.__closure__ or ()]
        if not self._follows(module):
            # A library's decorator or factory keeps the user's code and values in its closure.
            return self._each(module, code.co_qualname, *cells)
        operations = list(_all_operations(code))
        names = sorted({name for operation, name in operations if isinstance(name, str)})
        read = {name for operation, name in operations if operation in ("LOAD_GLOBAL", "LOAD_NAME")}
        reached = [function.__globals__[name] for name in sorted(read & set(function.__globals__))]
        imported = sorted({name for operation, name in operations if operation == "IMPORT_NAME"})
        reached += self._imports(imported, function.__globals__.get("__package__"))
        attributes = {key: value for key, value in vars(function).items() if key[:2] != "__"}
        return self._each(code, function.__defaults__, function.__kwdefaults__, attributes) + [
            self._as_used(value, names) for value in (*cells, *reached)
        ]

    def _as_used(self, value: object, names: list[str], within: tuple[object, ...] = ()) -> bytes:
        """The digest of a value; for a module, of just the attributes that the code names."""
        if isinstance(value, types.ModuleType):
            return _hash(self._module_parts(value, names, within))
        return self.digest(value)

    def _module_parts(
        self, module: types.ModuleType, names: list[str], within: tuple[object, ...] = ()
    ) -> list[bytes]:
        if module in within or not self._follows(module.__name__):
            return self._each("module", module.__name__)
        members = vars(module)
        return [
            self.digest(name) + self._as_used(members[name], names, (*within, module))
            for name in names
            if name in members
        ]

    def _imports(self, names: list[str], package: str | None) -> Iterator[types.ModuleType]:
        """The user's modules among those that a function imports in its body."""
        for name in names:
            for candidate in filter(None, [name, package and f"{package}.{name}".rstrip(".")]):
                if self._follows(candidate):
                    try:
                        yield importlib.import_module(candidate)
                    except ImportError:
                        continue

    def _class_parts(self, cls: type) -> list[bytes]:
        if not self._follows(cls.__module__):
            return self._each("class", _package(cls.__module__), cls.__qualname__)
        members = {
            key: member
            for key, member in sorted(vars(cls).items())
            if key not in _CLASS_BOOKKEEPING and _shapes_behaviour(key, member)
        }
        return self._each("class", cls.__bases__, members)

    def _object_parts(self, value: Any) -> list[bytes]:
        """An object's class and state, as pickle sees them."""
        kind = type(value)
        if isinstance(value, functools.cached_property):
            return self._each("property", value.func)
        try:
            recipe = copyreg.dispatch_table.get(kind, lambda v: v.__reduce_ex__(4))(value)
        except Exception:  # Locks, open files and handles into compiled libraries.
            return self._each(kind, getattr(value, "__dict__", None))
        if isinstance(recipe, str):
            return self._each(kind, recipe)
        arguments, state, items, pairs = (*recipe, None, None, None)[1:5]
        if isinstance(state, dict):
            state = {key: state[key] for key in sorted(state, key=str) if not _is_cache(kind, key)}
        return self._each(kind, arguments, state or None, list(items or ()), list(pairs or ()))

    def _follows(self, module: str) -> bool:
        """Whether a module's code is the user's, and so is read rather than just named."""
        package = _package(module)
        if package in _FRAMEWORKS or package in sys.stdlib_module_names:
            return False
        if module != "__main__" and module in sys.modules:
            self.modules.add(module)
        return package == self._home or not _is_installed(package)


def _hash(parts: Iterable[bytes]) -> bytes:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(len(part).to_bytes(8, "little"))
        digest.update(part)
    return digest.digest()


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
            argument = (code.co_consts[each.arg],)
        operations.append((_SAME_OPERATION.get(each.opname, each.opname), argument))
    handlers = getattr(bytecode, "exception_entries", ())
    return operations + [("HANDLER", position(handler.target)) for handler in handlers]


def _all_operations(code: types.CodeType) -> Iterator[tuple[str, Any]]:
    yield from _operations(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _all_operations(constant)


def _contents(cell: types.CellType) -> object:
    try:
        return cell.cell_contents
    except ValueError:  # Not assigned yet.
        return None


def _shapes_behaviour(key: str, member: object) -> bool:
    if isinstance(member, types.MemberDescriptorType | types.GetSetDescriptorType):
        return False
    return not key.startswith("__") or inspect.isfunction(member)


def _is_cache(cls: type, attribute: object) -> bool:
    return isinstance(getattr(cls, str(attribute), None), functools.cached_property)


def _is_library_decorator(value: object) -> bool:
    package = _package(type(value).__module__)
    return package in ("builtins", "functools", "numba", "jax", "jaxlib") or isinstance(
        value, np.vectorize
    )


def _package(module: str) -> str:
    return module.partition(".")[0]


def _is_installed(module: str) -> bool:
    package = _package(module)
    if package == "__main__":
        return False
    try:
        spec = importlib.util.find_spec(package)
    except ValueError:  # Made at run time, not found on disk.
        return False
    if spec is None:
        return False
    location = spec.origin or next(iter(spec.submodule_search_locations or ()), "")
    return any(Path(location).is_relative_to(folder) for folder in _library_folders())


@functools.cache
def _library_folders() -> frozenset[str]:
    standard = (sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    return frozenset([*standard, *site.getsitepackages(), site.getusersitepackages()])
