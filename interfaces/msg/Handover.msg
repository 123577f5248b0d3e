# Controllers pass the arm between them with this, on `handover`.

# `controller` answered the state at `stamp`, and will answer no later one.
uint8 RELEASE=0
# `controller` has commanded since the wall time `stamp`. Any that began before must stop.
uint8 CLAIM=1

uint8 kind
string controller
builtin_interfaces/Time stamp
