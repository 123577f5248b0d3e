# The heartbeat of an active controller's loop, on `controller_status`.

string controller
# False while it only listens, ready to take over.
bool commanding
# The goal that it follows (0: none, or still planning), and when its reference comes to rest there.
uint64 goal_id
builtin_interfaces/Time arrival
# Why it stopped commanding. Empty unless it has failed.
string fault
# The wall time since which it commands, as in its claim on `handover`.
builtin_interfaces/Time claim
# A goal that it has refused or given up, so that it holds the arm (0: none).
uint64 dropped_goal_id
# Its last warning since it took up the goal. With a dropped goal, the cause.
string warning
