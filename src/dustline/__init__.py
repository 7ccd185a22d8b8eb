"""Stellar distances, reddenings and 3D dust maps from photometry (Green et al. 2014)."""

from typing import TYPE_CHECKING, Any

from dustline.errors import InputError

if TYPE_CHECKING:
    from dustline.api import (
        export_map,
        fetch,
        fit_cloud,
        fit_cluster,
        fit_stars,
        make_map,
        make_mock,
        match,
        plot_star,
        query,
        query_catalog,
        run_paper,
        summarise_region,
    )

__all__ = [
    "InputError",
    "export_map",
    "fetch",
    "fit_cloud",
    "fit_cluster",
    "fit_stars",
    "make_map",
    "make_mock",
    "match",
    "plot_star",
    "query",
    "query_catalog",
    "run_paper",
    "summarise_region",
]


def __getattr__(name: str) -> Any:
    """Load the API on first use, so that `dustline --help` waits for none of its libraries."""
    if name not in __all__:
        raise AttributeError(f"module 'dustline' has no attribute {name!r}")
    from dustline import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
