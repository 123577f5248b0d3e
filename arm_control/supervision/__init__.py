"""The rules of a running arm, with no ROS in them. The nodes report facts here, and act.

A stamp is a time on the plant's clock, as an integer in ns. A tick is one of the 20 checks that a
node makes each second. Waits are often counted in ticks, so that a stall of the waiting process
does not count against those that it waits for.
"""
