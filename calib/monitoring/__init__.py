"""A rule applied to series: its limit, the track of one series, and what is found on demand."""
