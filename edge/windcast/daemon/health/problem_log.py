"""Health's problems in the log: once when each comes, and once when it goes."""

import logging
from typing import Iterable, List, Optional

log = logging.getLogger(__name__)


class ProblemLog:
    def __init__(self) -> None:
        self._problems: List[str] = []

    def follow(self, problems: List[str], logged: Iterable[Optional[str]]) -> None:
        """`logged` are the errors that their own parts have logged as they happened."""
        if problems == self._problems:
            return
        told = [text for text in logged if text]
        for problem in self._problems:
            if problem not in problems:
                log.info("cleared: %s", problem)
        for problem in problems:
            if problem not in self._problems and not any(text in problem for text in told):
                log.warning("%s", problem)
        self._problems = problems
