"""Optional packages, and how to get them."""

from importlib.util import find_spec

PACKAGES = {
    "report": "plotly",
    "convert": "psplib",
    "cluster": "distributed",
    "serve": "fastapi uvicorn plotly tomli_w",
}


class MissingExtraError(ImportError):
    """A feature needs a package that is not installed."""


def require(extra: str) -> None:
    """Raise with the install command unless the extra's packages are there."""
    if missing := [package for package in PACKAGES[extra].split() if find_spec(package) is None]:
        raise MissingExtraError(
            f"this needs the package {missing[0]} (the '{extra}' extra). "
            f'Install it with `pip install ".[{extra}]"` in the cpsched folder, '
            f"or `pip install {' '.join(missing)}`"
        )
