"""A limit on wrong passwords."""

import threading
import time
from collections.abc import Mapping

WINDOW = 15 * 60  # seconds


class Throttle:
    def __init__(self) -> None:
        self._attempts: dict[str, list[float]] = {}
        self._lock = threading.Lock()

    def attempt(self, limits: Mapping[str, int]) -> float:
        """Count an attempt, and return the seconds to wait, or 0 to go ahead.

        An attempt counts before its password is checked, so that a burst of them gains nothing.
        """
        now = time.monotonic()
        with self._lock:
            self._attempts = {
                key: recent
                for key, times in self._attempts.items()
                if (recent := [at for at in times if now - at < WINDOW])
            }
            full = [key for key, most in limits.items() if len(self._attempts.get(key, ())) >= most]
            if full:
                return max(self._attempts[key][0] for key in full) + WINDOW - now
            for key in limits:
                self._attempts.setdefault(key, []).append(now)
        return 0.0

    def forgive(self, limits: Mapping[str, int]) -> None:
        """Take back an attempt that proved right."""
        with self._lock:
            for key in limits:
                del self._attempts.get(key, [])[-1:]
