"""Three roles sort a list. Whoever holds it keeps a pivot, and hands the smaller and larger items on."""

from enum import Enum
from typing import Annotated

from pychoral import At, Ch3, Role, SymChannel, Usage


class Holder(Role): ...


class Small(Role): ...


class Large(Role): ...


class Step(Enum):
    PARTITION = 1
    EMPTY = 2


# The step and, after a partition, one part out and back.
ToSmall = Annotated[SymChannel[object, Holder, Small], Usage(Holder="!.(0 & !.?)", Small="?.(0 & ?.!)")]
ToLarge = Annotated[SymChannel[object, Holder, Large], Usage(Holder="!.(0 & !.?)", Large="?.(0 & ?.!)")]


class Quicksort(Ch3[Holder, Small, Large]):
    def sort(self, items: At[list[int], Holder]) -> At[list[int], Holder]:
        small: ToSmall = SymChannel[object, Holder, Small]()
        large: ToLarge = SymChannel[object, Holder, Large]()
        if items:
            small.select(Step.PARTITION @ Holder())
            large.select(Step.PARTITION @ Holder())
            pivot, *rest = items
            below = small.com([item for item in rest if item < pivot])
            above = large.com([item for item in rest if item >= pivot])
            below = Quicksort[Small, Large, Holder]().sort(below)
            above = Quicksort[Large, Holder, Small]().sort(above)
            return [*small.com(below), pivot, *large.com(above)]
        else:
            small.select(Step.EMPTY @ Holder())
            large.select(Step.EMPTY @ Holder())
            return items


if __name__ == "__main__":
    print(Quicksort().sort([5, 9, 1, 7, 3, 5, 8, 2] @ Holder()))
