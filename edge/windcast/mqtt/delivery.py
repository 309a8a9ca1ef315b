"""Finding out whether a broker passes messages on, since it acknowledges those that it discards."""

from typing import Callable, NamedTuple, Optional

from windcast.common.wakeup import Wakeup
from windcast.mqtt.client import BrokerClient, BrokerError, Message, Outgoing
from windcast.mqtt.settings import BrokerSettings

ECHO_SECONDS = 2.0


class Verdict(NamedTuple):
    passed: bool
    refusal: Optional[str] = None
    """The broker's own reason. If it neither passed nor was refused, nothing is known."""


class _OneMessage(Outgoing):
    def __init__(self, message: Message) -> None:
        self.wakeup = Wakeup()
        self.verdict: Optional[Verdict] = None
        self._unsent: Optional[Message] = message

    def fileno(self) -> int:
        return self.wakeup.fileno()

    def rewind(self) -> None:
        pass

    def take(self) -> Optional[Message]:
        message, self._unsent = self._unsent, None
        return message

    def delivered(self, message: Message) -> None:
        self.verdict = Verdict(True)

    def refused(self, message: Message, reason: str) -> None:
        self.verdict = Verdict(False, reason)


def try_publishing(settings: BrokerSettings, message: Message) -> Verdict:
    """Raises BrokerError if there is no connection."""
    outgoing = _OneMessage(message)
    client = BrokerClient(settings, outgoing=outgoing)
    try:
        if client.visit(lambda: outgoing.verdict is not None) and client.gives_reasons:
            return outgoing.verdict or Verdict(False)
    except BrokerError:
        if not client.connections:
            raise
        return Verdict(False)  # Some hang up on a message that they do not allow.
    finally:
        outgoing.wakeup.close()
    return Verdict(hears(settings, message.topic, message.payload.__eq__, message))


def hears(
    settings: BrokerSettings,
    topic: str,
    is_ours: Callable[[bytes], bool],
    message: Optional[Message] = None,
) -> bool:
    """Whether a payload of ours comes on `topic`: one that is retained, or this `message`.

    It takes a connection of its own, as some brokers hang up on a subscription that they deny.
    """
    heard = False

    def hear(received: Message) -> None:
        nonlocal heard
        heard = heard or is_ours(received.payload)

    outgoing = _OneMessage(message) if message else None
    try:
        BrokerClient(settings, {topic: hear}, outgoing).visit(lambda: heard, ECHO_SECONDS)
    except BrokerError:
        return False
    finally:
        if outgoing is not None:
            outgoing.wakeup.close()
    return heard
