"""Breaks in a site's data: periods in which its anemometer seems to read too low or too high.

references   a series and its weather runs -> for each day, the speed against something else
shifts       one such record of days -> the periods in which its level differs from that around
finding      all references together -> the breaks, in words
"""

from windcast_trainer.breaks.finding import Break, find_breaks

__all__ = ["Break", "find_breaks"]
