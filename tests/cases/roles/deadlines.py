from pychoral import *


class A(Role): ...
class B(Role): ...
class C(Role): ...

near, far = SymChannel[object, A, B](), SymChannel[object, A, C]()


def catches_too_much(key: At[str, A]):
    try:  # expect: unsupported
        near.com(near.com(key))
    except (PeerFailed, ValueError):
        pass


def two_peers(key: At[str, A]):
    try:  # expect: unsupported
        far.com(near.com(near.com(key)))
    except PeerFailed:
        print(key)


def not_the_last(key: At[str, A]):
    try:
        near.com(near.com(near.com(key), timeout=1))  # expect: unsupported
    except TimeoutError:
        pass


def in_a_loop(key: At[str, B]):
    try:
        for _ in range(2):
            near.com(key, timeout=1)  # expect: unsupported
    except TimeoutError:
        pass


def fetch(key: At[str, B]) -> At[str, A]:
    return near.com(key, timeout=1)  # expect: unsupported


def in_a_helper(key: At[str, B]):
    try:
        print(fetch(key), near.com(key))
    except TimeoutError:
        pass


def retries_unannounced(key: At[str, B]):
    for _ in range(3):
        try:  # expect: unmergeable
            near.com(key, timeout=1)
            break
        except TimeoutError:
            continue


def backup_is_not_told(key: At[str, A]):
    try:  # expect: unmergeable
        near.com(near.com(key))
    except PeerFailed:
        far.com(key)


def the_senders_deadline(key: At[str, A], seconds: At[int, A]):
    near.com(key, timeout=seconds)  # expect: role-mismatch
