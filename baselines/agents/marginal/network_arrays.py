"""A network as the arrays of an agent's file, laid out as a `torch.nn.Sequential` with ReLUs."""

from baselines.learner.network import Network
from bess_env.arrays import Singles


def network_arrays(network: Network) -> dict[str, Singles]:
    arrays: dict[str, Singles] = {}
    for index, (weights, biases) in enumerate(network.layers):
        weight_name, bias_name = _names(index)
        arrays |= {weight_name: weights[0].T.copy(), bias_name: biases[0, 0]}
    return arrays


def network_from(arrays: dict[str, Singles]) -> Network:
    """The inverse of `network_arrays`. Other arrays may be among them."""
    layers = []
    for index in range(sum(name.endswith(".weight") for name in arrays)):
        weights, biases = (arrays[name] for name in _names(index))
        layers.append((weights.T[None].copy(), biases[None, None]))
    return Network(layers, "relu")


def _names(layer: int) -> tuple[str, str]:
    return f"{2 * layer}.weight", f"{2 * layer}.bias"
