"""Reading a model's setting through the allocators that wrap it."""

from typing import Any


def model_setting(allocator: object, name: str) -> Any:
    """The setting ``name`` of ``allocator`` or of the one inside it; None if neither has it."""
    while allocator is not None and not hasattr(allocator, name):
        allocator = getattr(allocator, "allocator", None)
    return getattr(allocator, name, None)
