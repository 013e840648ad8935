"""The packages that `make run` or the container image leave out, and what to say of them."""

from importlib.util import find_spec

from coordinator.inputs.errors import InputError


def require(package: str, purpose: str) -> None:
    if find_spec(package) is None:
        raise missing(package, purpose)


def missing(package: str, purpose: str) -> InputError:
    return InputError(
        f"{purpose} needs {package}, which is not installed (`make run` and the container image "
        "leave some packages out): "
        "run `make install` or `pip install .` in the checkout, outside any container"
    )
