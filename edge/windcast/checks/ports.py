"""The page's port and the Modbus server's. What a running daemon holds is left to it."""

from contextlib import ExitStack
from typing import Any, Dict, Iterator, Optional

from windcast.checks import FAILED, OK, WARNING, Finding
from windcast.checks.system import is_for_service
from windcast.daemon.config import Config
from windcast.errors import WindcastError
from windcast.outputs.latest import NO_FORECAST, Answer
from windcast.outputs.listening import Listener, PrivilegedPortError
from windcast.outputs.modbus import ModbusServer
from windcast.outputs.page import Page


def check_ports(config: Config, health: Optional[Dict[str, Any]]) -> Iterator[Finding]:
    with ExitStack() as opened:  # Both at once, or one port given to both would pass.
        if config.page is not None and health is None:
            yield _try("page", Page(config.page, dict), config, opened)
        address, running = config.modbus_server, (health or {}).get("modbus_server")
        if address is None:
            return
        if running and running["port"] == address.port and not running["error"]:
            yield Finding(OK, "modbus", f"the running daemon listens on port {address.port}")
        elif running and (running["host"], running["port"]) == address:
            yield Finding(FAILED, "modbus", running["error"])
        else:
            server = ModbusServer(address, lambda: Answer(NO_FORECAST, 0))
            yield _try("modbus", server, config, opened)


def _try(subject: str, listener: Listener, config: Config, opened: ExitStack) -> Finding:
    try:
        listener.start()
    except WindcastError as error:
        # A drop-in may give the service a right that this command lacks.
        unsure = isinstance(error, PrivilegedPortError) and is_for_service(config.path)
        return Finding(WARNING if unsure else FAILED, subject, str(error))
    opened.callback(listener.stop)
    return Finding(OK, subject, "its port is free")
