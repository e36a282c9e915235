"""Three roles sort a list. Whoever holds it gives a half to each of the others, who do the same in turn."""

import heapq
from enum import Enum
from typing import Annotated

from pychoral import At, Ch3, Channel, Role, SymChannel, Usage


class Holder(Role): ...


class Left(Role): ...


class Right(Role): ...


class Step(Enum):
    SPLIT = 1
    SORTED = 2


class MergeSort(Ch3[Holder, Left, Right]):
    def sort(self, items: At[list[int], Holder]) -> At[list[int], Holder]:
        # Channels cost nothing to make or to drop, so each call has its own.
        tell_left = Channel[Step, Holder, Left]()
        tell_right = Channel[Step, Holder, Right]()
        if len(items) <= 1:
            tell_left.select(Step.SORTED @ Holder())
            tell_right.select(Step.SORTED @ Holder())
            return items
        tell_left.select(Step.SPLIT @ Holder())
        tell_right.select(Step.SPLIT @ Holder())

        # Each half goes out once and comes back once.
        left: Annotated[SymChannel[list[int], Holder, Left], Usage(Holder="!.?", Left="?.!")]
        left = SymChannel[list[int], Holder, Left]()
        right: Annotated[SymChannel[list[int], Holder, Right], Usage(Holder="!.?", Right="?.!")]
        right = SymChannel[list[int], Holder, Right]()
        middle = len(items) // 2
        low = MergeSort[Left, Right, Holder]().sort(left.com(items[:middle]))
        high = MergeSort[Right, Holder, Left]().sort(right.com(items[middle:]))
        return list(heapq.merge(left.com(low), right.com(high)))


if __name__ == "__main__":
    print(MergeSort().sort([38, 27, 43, 3, 9, 82, 10, 3] @ Holder()))
