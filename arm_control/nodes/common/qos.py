"""The qualities of service of the graph."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# Streams are published reliable, which matches every subscriber, and subscribed best-effort,
# which matches every publisher and never waits for a message that is already out of date.
STREAM_OUT = QoSProfile(depth=10)
STREAM_IN = QoSProfile(depth=4, reliability=ReliabilityPolicy.BEST_EFFORT)

# Read reliably, one lost heartbeat would hold the next ones back until it had been sent again.
HEARTBEATS = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)

RELIABLE = QoSProfile(depth=10)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
