"""Arms of 2, 3, 7 and 20 joints."""

import tempfile
from pathlib import Path

from arm_control import Arm

JOINTS = (2, 3, 7, 20)
_SHIPPED = {2: "two_link", 3: "three_link", 7: "seven_link"}
_SEGMENT = """
<link name="link{child}"><inertial>
  <origin xyz="0 0 0.03"/><mass value="0.3"/>
  <inertia ixx="2e-4" iyy="2e-4" izz="1e-4" ixy="0" ixz="0" iyz="0"/>
</inertial></link>
<joint name="joint{child}" type="revolute">
  <parent link="link{parent}"/><child link="link{child}"/>
  <origin xyz="0 0 0.06"/><axis xyz="{axis}"/>
  <limit lower="-1.5" upper="1.5" effort="200" velocity="3"/>
</joint>"""


def arm_with(joints: int) -> Arm:
    """Return a shipped arm, or else a snake whose joints turn about x and y in turn."""
    if joints in _SHIPPED:
        return Arm.from_urdf(_SHIPPED[joints])
    segments = "".join(
        _SEGMENT.format(parent=k, child=k + 1, axis=("1 0 0", "0 1 0")[k % 2])
        for k in range(joints)
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "snake.urdf"
        path.write_text(f'<robot name="snake"><link name="link0"/>{segments}</robot>')
        return Arm.from_urdf(path)
