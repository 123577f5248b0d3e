"""The qualities of service of the graph."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# Streams are published reliable, which matches every subscriber, and subscribed best-effort,
# which matches every publisher and never waits for a message that is already out of date.
STREAM_OUT = QoSProfile(depth=10)
# Deep enough for a state that comes in several messages.
STREAM_IN = QoSProfile(depth=4, reliability=ReliabilityPolicy.BEST_EFFORT)

RELIABLE = QoSProfile(depth=10)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
