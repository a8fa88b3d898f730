"""The trained critic: a small network from a belief's features to its cost."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from conjectural.planning.sampled.features import Singles
from conjectural.support.arrays import Floats
from conjectural.support.jit import compiled

_MOMENTUM = 0.9
_SQUARES_MOMENTUM = 0.995
# An error of more than so many `scale` counts linearly, so that a few wild targets do not bend the rest.
_LINEAR_BEYOND = 2.0
# Multiplications in a unit of work.
_PRODUCTS = 25_000


class Network:
    """Layers of rectified units. Its output is multiplied by `scale`, and `offset` is added.

    `parameters` holds each layer's weights and then its biases, end to end.
    """

    def __init__(self, sizes: Sequence[int], parameters: Singles, offset: float, scale: float) -> None:
        self.sizes = list(sizes)
        self.parameters = parameters
        self.offset = offset
        self.scale = scale
        self.layers = layers_in(parameters, sizes)

    def __reduce__(self) -> tuple[object, ...]:
        """The layers are views of the parameters, which a copy must make anew."""
        return Network, (self.sizes, self.parameters, self.offset, self.scale)

    @classmethod
    def untrained(cls, sizes: Sequence[int], scale: float, rng: np.random.Generator) -> "Network":
        """It gives the cost 0 to every belief."""
        network = cls(sizes, np.zeros(parameter_count(sizes), dtype=np.float32), 0.0, scale)
        for weights, _ in network.layers[:-1]:
            weights[:] = rng.normal(size=weights.shape) * np.sqrt(2 / min(max(len(weights), 8), sizes[1]))
        return network

    @property
    def work(self) -> float:
        """Of valuing one belief."""
        return len(self.parameters) / _PRODUCTS

    def __call__(self, features: Singles) -> Floats:
        return self.activations(features)[-1][:, 0].astype(np.float64) * self.scale + self.offset

    def activations(self, features: Singles) -> list[Singles]:
        """The input, and each layer's output."""
        outputs = [features]
        for layer, (weights, biases) in enumerate(self.layers, 1):
            outputs.append(outputs[-1] @ weights)
            _add_biases(outputs[-1], biases, layer < len(self.layers))
        return outputs

    def rescale(self, offset: float, scale: float) -> None:
        """Change the units of the output, and leave the costs as they are (van Hasselt et al., 2016)."""
        weights, biases = self.layers[-1]
        weights *= self.scale / scale
        biases[:] = (biases * self.scale + (self.offset - offset)) / scale
        self.offset = offset
        self.scale = scale

    def copy(self) -> "Network":
        return Network(self.sizes, self.parameters.copy(), self.offset, self.scale)


class Adam:
    """Fits a network to targets by Adam (Kingma and Ba, 2015)."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._gradient, self._mean, self._square = np.zeros((3, len(network.parameters)), dtype=np.float32)
        self._gradients = layers_in(self._gradient, network.sizes)
        self._steps = 0

    def step(self, features: Singles, targets: Floats | Singles, rate: float) -> None:
        """`targets` is `[row]` or `[row, output]`. An infinite one is not known, and is left out."""
        network = self._network
        *inputs, output = network.activations(features)
        errors = output - (targets.reshape(output.shape) - network.offset) / network.scale
        errors[np.isinf(errors)] = 0
        slope = (errors.clip(-_LINEAR_BEYOND, _LINEAR_BEYOND) / len(errors)).astype(np.float32)
        for layer in reversed(range(len(inputs))):
            of_weights, of_biases = self._gradients[layer]
            np.matmul(inputs[layer].T, slope, out=of_weights)
            slope.sum(axis=0, out=of_biases)
            if layer:
                weights = network.layers[layer][0]
                slope = slope * weights.T if slope.shape[1] == 1 else slope @ weights.T
                _stop_where_idle(slope, inputs[layer])
        self._steps += 1
        unbiased = rate * np.sqrt(1 - _SQUARES_MOMENTUM**self._steps) / (1 - _MOMENTUM**self._steps)
        _descend(network.parameters, self._gradient, self._mean, self._square, np.float32(unbiased))


def parameter_count(sizes: Sequence[int]) -> int:
    return sum((inputs + 1) * outputs for inputs, outputs in pairwise(sizes))


def layers_in(parameters: Singles, sizes: Sequence[int]) -> list[tuple[Singles, Singles]]:
    """Each layer's weights `[input, output]` and biases, as views."""
    layers = []
    first = 0
    for inputs, outputs in pairwise(sizes):
        block = parameters[first : first + (inputs + 1) * outputs].reshape(inputs + 1, outputs)
        layers.append((block[:-1], block[-1]))
        first += block.size
    return layers


@compiled
def _add_biases(sums: Singles, biases: Singles, rectifies: bool) -> None:
    floor = np.float32(0 if rectifies else -np.inf)
    for row in range(sums.shape[0]):
        for unit in range(sums.shape[1]):
            total = sums[row, unit] + biases[unit]
            sums[row, unit] = total if total > floor else floor


@compiled
def _stop_where_idle(slope: Singles, outputs: Singles) -> None:
    for row in range(slope.shape[0]):
        for unit in range(slope.shape[1]):
            slope[row, unit] = slope[row, unit] if outputs[row, unit] > 0 else np.float32(0)


@compiled
def _descend(
    parameters: Singles, gradient: Singles, mean: Singles, square: Singles, rate: np.float32
) -> None:
    # It keeps an idle unit's sums from becoming denormal numbers, which are very slow.
    tiny = np.float32(1e-20)
    for i in range(len(parameters)):
        mean[i] += np.float32(1 - _MOMENTUM) * (gradient[i] + tiny - mean[i])
        square[i] += np.float32(1 - _SQUARES_MOMENTUM) * (gradient[i] * gradient[i] + tiny - square[i])
        parameters[i] -= rate * mean[i] / (np.sqrt(square[i]) + np.float32(1e-7))
