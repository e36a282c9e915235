from locks import REG as R, IO


def g():
    with IO:
        with R:  # expect: lock-order
            pass
