"""Where forecasts and health go.

base                      what the daemon asks of an output
mqtt, home_assistant      to a broker, with Home Assistant's discovery if it is asked for
doubles                   other daemons that publish there for the same site
json_lines, line_writer   to standard output, without waiting for its reader
page                      to a browser, /forecast, /healthz and /metrics
modbus                    to a PLC, as registers
latest                    the forecast that those two give, and whether it has expired
listening                 the server that both are built on
"""
