"""How the compiled parts of a plant are copied and pickled."""

from __future__ import annotations

from typing import Any


class Compiled:
    """Holds kernels and no state. So copies share it, and a pickle holds only its arguments."""

    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments

    def __deepcopy__(self, memo: dict[int, Any]) -> Compiled:
        return self

    def __reduce__(self) -> tuple[type[Compiled], tuple[Any, ...]]:
        return type(self), self._arguments
