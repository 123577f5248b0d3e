# Controllers pass the arm between them with this, on `handover`.

# `controller` answered the state at `stamp`, and will answer no later one.
uint8 RELEASE=0
# `controller` answers the states from `stamp` on. Any other that still commands must stop.
uint8 CLAIM=1

uint8 kind
string controller
builtin_interfaces/Time stamp
