from pychoral import *


class A(Role): ...
class B(Role): ...


def noted(word, value):
    print(word, value)
    return value


class Order(Ch2[A, B]):
    def __init__(self):
        self.line = SymChannel[object, A, B]()
        self.total = 1 @ A()

    def bump(self) -> At[int, A]:
        self.total += 10
        return self.total

    def echo(self, value: At[int, A]) -> At[int, A]:
        return self.line.com(self.line.com(value) * 2)

    def run(self):
        line = self.line
        ticks = iter(range(100)) @ A()
        print(next(ticks), line.com(line.com(next(ticks)) + 100), next(ticks))
        print(self.total + line.com(line.com(self.bump())), self.total)
        self.total += line.com(line.com(self.bump()))
        print(self.total)
        items = [1, 2] @ A()
        print(f"{items} {line.com(line.com(items.pop()))!r:>4} {items}")
        print(*items, line.com(line.com(items.pop())), sep="-")
        table = {} @ A()
        table[line.com(line.com(next(ticks)))] = next(ticks)
        print(table, {next(ticks): line.com(line.com(next(ticks))), **table})
        n = 1 @ A()
        print(n + line.com(line.com(n := 5)) + n)
        print("abcdef"[next(ticks) - 7 : line.com(line.com(4 @ A()))])
        print(noted("x", n), noted(value=self.echo(next(ticks)), word="y"))
        print([k * 2 for k in line.com([n, n + 1])])
        print((n
               + next(ticks)), line.com(line.com(next(ticks))))


Order().run()
