"""The forecast as read-only Modbus TCP registers. See docs/reference/modbus.md.

server     connections -> bytes, within limits
framing    bytes -> requests -> replies
registers  the register map, and a forecast -> its registers
"""

from windcast.outputs.modbus.server import ModbusServer, ModbusSettings

__all__ = ["ModbusServer", "ModbusSettings"]
