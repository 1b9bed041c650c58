"""Reads the folder in which globalemu leaves a trained network, and runs nothing that it holds."""

import io
import json
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn, TypeVar

import numpy as np

from jointfit._types import FloatArray
from jointfit._validation import finite_array
from jointfit.errors import InputError
from jointfit.models.network import Network

_Read = TypeVar("_Read")

_SWITCHES = ("AFB", "std_division", "resampling")
_IDLE_LAYERS = ("InputLayer", "Dropout")  # Dropout acts only in training.


def read_network(folder: Path) -> Network:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name the one that holds globalemu's model.h5.")
    has_baseline, has_scale, is_resampled = _read(folder / "preprocess_settings.pkl", _switches)
    if (folder / "kwargs.txt").exists():
        _read(folder / "kwargs.txt", _refuse_neutral_fraction)
    activations, weights = _read(folder / "model.h5", _dense_layers)
    low, high, redshift = (
        _read(folder / name, _column) for name in ("data_mins.txt", "data_maxs.txt", "z.txt")
    )
    if not (has_baseline or is_resampled):  # Then only their range matters.
        redshift = np.unique(redshift)
    if is_resampled:
        position = _read(folder / "cdf.txt", _column)
    else:
        position = np.interp(redshift, [redshift.min(), redshift.max()], [0, 1])
    baseline = _read(folder / "AFB.txt", _column) if has_baseline else np.zeros_like(redshift)
    scale = _read(folder / "labels_stds.npy", _number) if has_scale else 1.0
    try:
        return Network(low, high, redshift, position, baseline, scale, activations, weights)
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None


def _read(path: Path, parse: Callable[[io.BytesIO], _Read]) -> _Read:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Name a folder in which globalemu has "
            "finished training, with all its files."
        ) from None
    try:
        return parse(io.BytesIO(content))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # A damaged pickle or HDF5 file can raise anything.
        raise InputError(f"{path} is damaged, or is not globalemu's ({error!r}).") from error


class _PlainUnpickler(pickle.Unpickler):
    """A pickle can call only what it has looked up by name, and this one looks nothing up."""

    def find_class(self, module: str, name: str) -> NoReturn:
        raise InputError(f"It asks for {module}.{name}, which could run code, and is not loaded.")


def _switches(stream: io.BytesIO) -> list[bool]:
    settings = _PlainUnpickler(stream).load()
    if not isinstance(settings, dict) or set(settings) != set(_SWITCHES):
        raise InputError(f"It must hold exactly the settings {', '.join(_SWITCHES)}.")
    if not all(isinstance(value, bool) for value in settings.values()):
        raise InputError("Each setting must be True or False.")
    return [settings[key] for key in _SWITCHES]


def _refuse_neutral_fraction(stream: io.BytesIO) -> None:
    if b"xHI: True" in stream.read():
        raise InputError("This network emulates the neutral fraction, not a temperature.")


def _column(stream: io.BytesIO) -> FloatArray:
    return finite_array("The file", list(map(float, stream.read().split())), unit="")


def _number(stream: io.BytesIO) -> float:
    return finite_array("The file", np.load(stream, allow_pickle=False).ravel(), unit="").item()


def _dense_layers(stream: io.BytesIO) -> tuple[tuple[str, ...], tuple[FloatArray, ...]]:
    """The activations and the weights in an HDF5 file of Keras 2 or 3."""
    try:
        import h5py
    except ImportError:
        raise InputError("Reading a network needs h5py: pip install 'jointfit[hdf5]'.") from None

    with h5py.File(stream, "r") as file:
        layers = _dense_configurations(json.loads(file.attrs["model_config"])["config"])
        weights = tuple(_weights(file["model_weights"][each["name"]], each) for each in layers)
    return tuple(_activation_name(each["activation"]) for each in layers), weights


def _dense_configurations(model: dict[str, Any]) -> list[dict[str, Any]]:
    for layer in model["layers"]:
        kind, name = layer["class_name"], layer["config"]["name"]
        if kind not in ("Dense", *_IDLE_LAYERS):
            raise InputError(
                f"The layer {name!r} is a {kind}, and only Dense and Dropout layers can be run. "
                "Wrap this emulator in a Function."
            )
        if len(layer.get("inbound_nodes", ())) > 1:
            raise InputError(f"The layer {name!r} is used twice. Wrap this emulator in a Function.")
    # Each of these layers has one input, so they form a single chain unless it forks.
    outputs = model.get("output_layers", [])
    if sum(isinstance(output, list) for output in outputs) > 1:
        raise InputError("The network has several outputs. Wrap this emulator in a Function.")
    return [layer["config"] for layer in model["layers"] if layer["class_name"] == "Dense"]


def _weights(group: Any, layer: dict[str, Any]) -> FloatArray:
    arrays = [group[name][()] for name in group.attrs["weight_names"]]
    matrix, bias = arrays if layer["use_bias"] else (*arrays, np.zeros(layer["units"]))
    what = f"The layer {layer['name']!r}"
    return finite_array(what, np.column_stack([bias, matrix.T]), unit="", dimensions=2)


def _activation_name(activation: str | dict[str, Any]) -> str:
    """Keras describes one that is not its own by a mapping, which no known name may match."""
    if isinstance(activation, str):
        return activation
    is_function = activation["class_name"] == "function"
    return f"custom {activation['config' if is_function else 'class_name']}"
