"""Modbus RTU and TCP. Only the two functions that read registers exist here: nothing can write.

sensor      polls the device
framing     requests -> bytes, and bytes -> replies
registers   replies -> values, by the register map
"""
