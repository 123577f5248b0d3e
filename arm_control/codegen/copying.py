"""Copying and pickling objects that hold compiled code, which itself cannot be copied."""

from __future__ import annotations

from typing import Any


class Recompiled:
    """A base for an object whose callable attributes are all made by its `_compile`."""

    def _compile(self) -> None:
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not callable(value)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._compile()
