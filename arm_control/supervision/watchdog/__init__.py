"""When the watchdog holds a robot that keeps its last command, and with what efforts."""
