"""Small random networks in globalemu's folder format, and what they give in plain NumPy."""

import json
import pickle
from dataclasses import dataclass, field

import h5py
import numpy as np
from scipy import special

from jointfit.priors import LogUniform
from support import unavailable

# The first parameter was logged, and reached zero in training. So was the last, from 2 to 200.
LOGS = [0, 2]
LOW, HIGH = np.array([-6, -1, np.log10(2)]), np.array([1, 3, np.log10(200)])
PRIORS = {"x_ray": (0, 10), "slope": (-1, 3), "mass": LogUniform(2, 200)}
REDSHIFT = np.linspace(6, 40, 35)
CDF, BASELINE, DEVIATION = np.sqrt(np.linspace(0.01, 1, 35)), -(REDSHIFT**2) / 50, 70.0

ACTIVATIONS = {
    "linear": lambda x: x,
    "tanh": np.tanh,
    "sigmoid": special.expit,
    "relu": lambda x: np.maximum(x, 0),
    "leaky_relu": lambda x: np.where(x > 0, x, x / 5),
    "elu": lambda x: np.where(x > 0, x, np.expm1(x)),
    "selu": lambda x: 1.0507009873554805 * np.where(x > 0, x, 1.6732632423543772 * np.expm1(x)),
    "softplus": lambda x: np.logaddexp(0, x),
    "softsign": lambda x: x / (1 + np.abs(x)),
    "silu": lambda x: x * special.expit(x),
    "swish": lambda x: x * special.expit(x),
    "gelu": lambda x: x * special.ndtr(x),
}


def released_network(data_folder):
    if not (data_folder / "globalemu/model.h5").is_file():
        unavailable(
            "JOINTFIT_DATA does not hold the released network, in a folder called globalemu"
        )
    return data_folder / "globalemu"


@dataclass
class Trained:
    widths: tuple = (6, 5)
    activation: str = "tanh"
    output_activation: str = "linear"
    switches: tuple = (True, True, True)
    keras: int = 2
    use_bias: bool = True
    seed: int = 0
    more_layers: list = field(default_factory=list)

    def layers(self):
        rng, sizes = np.random.default_rng(self.seed), [4, *self.widths, 1]
        activations = [self.activation] * len(self.widths) + [self.output_activation]
        for inputs, outputs, activation in zip(sizes, sizes[1:], activations, strict=False):
            matrix = rng.normal(0, 2 / np.sqrt(inputs), (inputs, outputs)).astype("f4")
            yield matrix, self.use_bias * rng.normal(0, 0.5, outputs).astype("f4"), activation

    def save(self, folder):
        folder.mkdir(exist_ok=True)
        settings = dict(zip(("AFB", "std_division", "resampling"), self.switches, strict=True))
        (folder / "preprocess_settings.pkl").write_bytes(pickle.dumps(settings))
        for name, values in {"data_mins": LOW, "data_maxs": HIGH, "z": REDSHIFT}.items():
            np.savetxt(folder / f"{name}.txt", values)
        if settings["AFB"]:
            np.savetxt(folder / "AFB.txt", BASELINE)
        if settings["std_division"]:
            np.save(folder / "labels_stds.npy", DEVIATION)
        if settings["resampling"]:
            np.savetxt(folder / "cdf.txt", CDF)
        with h5py.File(folder / "model.h5", "w") as file:
            self._save_model(file)
        return folder

    def _save_model(self, file):
        listed = [{"class_name": "InputLayer", "config": {"name": "input"}}]
        for index, (matrix, bias, activation) in enumerate(self.layers()):
            name = f"dense_{index + 9}"  # Not in alphabetical order.
            config = {"units": len(bias), "activation": activation, "use_bias": self.use_bias}
            listed.append({"class_name": "Dense", "config": {"name": name, **config}})
            listed.append({"class_name": "Dropout", "config": {"name": f"dropout_{index}"}})
            arrays = {"kernel": matrix} | ({"bias": bias} if self.use_bias else {})
            paths = [f"{name}/{key}" + (":0" if self.keras == 2 else "") for key in arrays]
            group = file.create_group(f"model_weights/{name}")
            group.attrs["weight_names"] = np.array(paths, "S") if self.keras == 2 else paths
            group.update(zip(paths, arrays.values(), strict=True))
        model = {"layers": listed[:-1] + self.more_layers}
        file.attrs["model_config"] = json.dumps({"class_name": "Functional", "config": model})

    def kelvin(self, frequency, point):
        has_baseline, has_deviation, is_resampled = self.switches
        redshift = 1420.405751768 / frequency - 1
        inputs = np.array([np.log10(point[0] or 1e-6), point[1], np.log10(point[2])])
        position = np.interp(redshift, REDSHIFT, CDF) if is_resampled else (redshift - 6) / 34
        values = np.array([[*(inputs - LOW) / (HIGH - LOW), each] for each in position])
        for matrix, bias, activation in self.layers():
            values = ACTIVATIONS[activation](values @ matrix + bias)
        signal = values[:, 0] * (DEVIATION if has_deviation else 1)
        return (signal + has_baseline * np.interp(redshift, REDSHIFT, BASELINE)) / 1000
