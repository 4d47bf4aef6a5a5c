"""Optional packages, and how to get them."""

from importlib.util import find_spec

PACKAGES = {"report": "plotly", "convert": "psplib", "cluster": "distributed"}


class MissingExtraError(ImportError):
    """A feature needs a package that is not installed."""


def require(extra: str) -> None:
    """Raise with the install command unless the extra's package is there."""
    package = PACKAGES[extra]
    if find_spec(package) is None:
        raise MissingExtraError(
            f"this needs the package {package} (the '{extra}' extra). "
            f'Install it with `pip install ".[{extra}]"` in the cpsched folder, or `pip install {package}`'
        )
