"""What the Modbus sensor and the Modbus server both know of the protocol."""

import struct

TCP_HEADER = struct.Struct(">HHH")
"""The transaction's number, the protocol (always 0), and how many bytes follow."""
READ_REQUEST = struct.Struct(">BBHH")
"""The unit id, the function, the first register's address, and how many registers."""
LONGEST_FRAME = 260

ERROR_BIT = 0x80
"""Set in the function of a reply that refuses. An exception code follows."""
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE = 1, 2, 3
