"""Calibrating a window ahead of time, so that many allocators can use the result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeGuard

from drpo_zipline.allocators.distributionally_robust import DRAllocator
from drpo_zipline.allocators.ellipsoidal import ROAllocator
from drpo_zipline.allocators.input_checks import usable_window
from drpo_zipline.allocators.window import Window
from drpo_zipline.estimation.bootstrap.cost import long_bootstrap_notices
from drpo_zipline.estimation.calibration import Kappas

Robust = DRAllocator | ROAllocator


def needs_calibration(allocator: object) -> TypeGuard[Robust]:
    """Whether the allocator would run the bootstrap."""
    if isinstance(allocator, DRAllocator):
        return allocator.kappa1 is None or allocator.kappa2 is None
    return isinstance(allocator, ROAllocator) and allocator.kappa1 is None


def bootstrap_settings(allocator: Robust) -> dict[str, Any]:
    """All that decides the resampled statistics of a model from a settings file, apart from the window."""
    names = ["resamples", "seed", "shrinkage", "ddof", "covariance_estimator"]
    if allocator.covariance != "sample":
        names += ["covariance", "half_life", "factors"]
    return {name: getattr(allocator, name) for name in names}


def calibrate_window(allocator: Robust, window: Window, confidences: Sequence[float]) -> list[Kappas]:
    """The radii the allocator would find on ``window`` at each confidence, from one set of resamples."""
    estimate = allocator._estimate(usable_window(window)[0])
    return estimate.calibrate(
        confidences, resamples=allocator.resamples, seed=allocator.seed, threads=allocator.threads
    )


def cost_notices(allocator: Robust, window: Window) -> tuple[str, ...]:
    """What the allocator would say as it began a long bootstrap of ``window``."""
    periods, assets = window.returns.shape
    return (
        long_bootstrap_notices(periods, assets, allocator.resamples)
        if allocator.covariance == "sample"
        else ()
    )


def with_radii(allocator: Robust, kappas: Kappas) -> Robust:
    """The allocator with ``kappas`` in place of the radii that it left to the bootstrap."""
    return replace(
        allocator,
        kappa1=kappas.kappa1 if allocator.kappa1 is None else allocator.kappa1,
        kappa2=kappas.kappa2 if allocator.kappa2 is None else allocator.kappa2,
    )
