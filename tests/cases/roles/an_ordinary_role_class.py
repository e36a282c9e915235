class Role:
    pass


class Admin(Role): ...
class Guest(Role): ...


def weights(a, b):
    return a @ b
