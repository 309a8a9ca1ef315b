"""The daemon: a thin loop that feeds the Forecaster from sensors and publishes what it says.

config            the configuration file
settings          its keys for the starter and the power curve
identity          which device this is
loop              the one thread that forecasts; `Daemon.turn` lists its stages

sensor_threads    sensors -> readings
inbox             readings that wait for the loop
sources           each sensor's checks and means, and their joining into a step
clocks            when steps close, by the system's time or by their own
switching         puts the configured bundle or the updater's in service, once it has loaded
loading           loads a bundle's model without holding up the loop
live_forecaster   steps -> forecasts
weather           the [weather] table's feed -> the forecaster and the disk
outputs           forecasts and health -> the broker or standard output, and the page
ports             the page's server and the Modbus server, kept on their addresses
fleet_link        the [fleet] table's connection: health and the logs -> the maker's broker
storage           state and steps -> the disk
health            the facts of all these parts, and which of them are problems
system            systemd, the log, the heap and the status socket
"""
