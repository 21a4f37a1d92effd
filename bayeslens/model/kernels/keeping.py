"""A cache for the kernels' tables. Their sizes differ a thousandfold, so it is limited in bytes."""

import functools
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def kept(most_bytes: float) -> Callable[[Function], Function]:
    """For a function whose results have `nbytes`. The least recently used go first, and never the last."""

    def decorate(function: Function) -> Function:
        results, lock = OrderedDict[Hashable, Any](), threading.Lock()

        @functools.wraps(function)
        def keeping(*key: Hashable) -> Any:
            with lock:
                if key not in results:
                    results[key] = function(*key)
                    while len(results) > 1 and sum(each.nbytes for each in results.values()) > most_bytes:
                        results.popitem(last=False)
                results.move_to_end(key)
                return results[key]

        return cast(Function, keeping)

    return decorate
