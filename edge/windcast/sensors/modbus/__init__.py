"""Modbus RTU and TCP. Only the two functions that read registers exist here: nothing can write."""
