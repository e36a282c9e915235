"""The keeper of a run on one machine."""

from __future__ import annotations

import threading
from collections.abc import Callable

from .._link import Pool


class TokenTable:
    """Remembers only the pools that are in use, so short-lived locks leave nothing behind."""

    def __init__(self, grant: Callable[[str, int], None]) -> None:
        self._grant = grant
        self._guard = threading.Lock()
        self._states: dict[Pool, _State] = {}

    def take(self, pool: Pool, role: str, ticket: int) -> bool:
        with self._guard:
            state = self._state(pool)
            taken = state.free > 0
            if taken:
                state.free -= 1
                state.hand_to(role)
            else:
                state.waiting.append((role, ticket))
            return taken

    def withdraw(self, pool: Pool, role: str, ticket: int) -> bool:
        with self._guard:
            state = self._state(pool)
            queued = (role, ticket) in state.waiting
            if queued:
                state.waiting.remove((role, ticket))
            self._forget_if_idle(pool)
            return queued

    def give(self, pool: Pool, role: str) -> bool:
        with self._guard:
            state = self._state(pool)
            allowed = bool(state.held) or not pool.is_lock
            if state.held:
                # A role may release what another acquired.
                state.take_from(role if role in state.held else next(iter(state.held)))
            if state.waiting:
                heir, ticket = state.waiting.pop(0)
                state.hand_to(heir)
                self._grant(heir, ticket)
            elif allowed:
                state.free += 1
            self._forget_if_idle(pool)
            return allowed

    def holders(self, pool: Pool) -> list[str]:
        with self._guard:
            return list(self._states[pool].held) if pool in self._states else []

    def _state(self, pool: Pool) -> _State:
        if pool not in self._states:
            self._states[pool] = _State(pool.permits)
        return self._states[pool]

    def _forget_if_idle(self, pool: Pool) -> None:
        state = self._states[pool]
        if state.free == pool.permits and not state.held and not state.waiting:
            del self._states[pool]


class _State:
    def __init__(self, free: int) -> None:
        self.free = free
        self.held: dict[str, int] = {}
        self.waiting: list[tuple[str, int]] = []

    def hand_to(self, role: str) -> None:
        self.held[role] = self.held.get(role, 0) + 1

    def take_from(self, role: str) -> None:
        self.held[role] -= 1
        if not self.held[role]:
            del self.held[role]
