# The supervisor reads none of this. It is here because the goal's hash covers it.
string joint_name
uint16 component
float64 position
float64 velocity
float64 acceleration
