"""Asking the person at the terminal. Everything that is asked can also be given by a flag."""

import logging
import sys
from typing import Callable, Sequence, TypeVar

from windcast.errors import WindcastError

T = TypeVar("T")

log = logging.getLogger(__name__)


class Questions:
    def __init__(self, interactive: bool) -> None:
        self.interactive = interactive

    def ask(self, question: str, default: str, parse: Callable[[str], T]) -> T:
        """Asks until `parse` accepts the answer. With nobody to ask, the default is the answer."""
        while self.interactive:
            print(f"{question} [{default}]: ", end="", file=sys.stderr, flush=True)
            answer = sys.stdin.readline()
            if not answer:
                raise WindcastError("no answer came, and nothing was written; see --yes")
            try:
                return parse(answer.strip() or default)
            except WindcastError as error:
                log.warning("%s", error)
        return parse(default)

    def insist(self, question: str, default: str, parse: Callable[[str], T], refusal: str) -> T:
        """For what must not be guessed. With nobody to ask, `refusal` names the flag."""
        if not self.interactive:
            raise WindcastError(refusal)
        return self.ask(question, default, parse)

    def choose(self, question: str, choices: Sequence[str], refusal: str) -> str:
        def one_of(answer: str) -> str:
            if answer not in choices:
                raise WindcastError("answer with one of " + ", ".join(choices))
            return answer

        return self.insist(f"{question} ({', '.join(choices)})", choices[0], one_of, refusal)
