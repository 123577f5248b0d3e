# What the arm is to do, checked by the supervisor and latched on `goal`.

uint8 HOLD=0
uint8 JOINT=1
uint8 POINT=2
uint8 POSE=3
uint8 TRAJECTORY=4
uint8 LINE=5
uint8 TWIST=6
uint8 WAYPOINTS=7

# The stamp of the state at which the goal was accepted, and the TF frame of the arm's base.
std_msgs/Header header
# Differs from one goal to the next.
uint64 id
# The run of the plant that the goal belongs to. It is void in any other.
string run
uint8 kind

# Where the tip is to end, for every kind but HOLD. A POINT has no orientation.
# A TWIST has no end, so this is where the tip is.
# A joint that is sent past a soft limit counts as stopped there.
geometry_msgs/Pose pose

# JOINT has one row of positions. TRAJECTORY has a row for each time, in seconds from `start`;
# its velocities and accelerations may be empty. All are row-major, a column for each joint.
# WAYPOINTS has only rows of positions. TWIST has only six velocities: linear, then angular,
# along the base's axes. It is void 50 ms and two states after its stamp.
string[] joint_names
builtin_interfaces/Time start
float64[] times
float64[] positions
float64[] velocities
float64[] accelerations
