"""Small URDFs, written in a line or two. Each link and joint takes one line of the text."""

LIMIT = '<limit lower="-2" upper="2" effort="10" velocity="3"/>'
INERTIA = '<inertia ixx="0.02" ixy="0" ixz="0" iyy="0.03" iyz="0" izz="0.04"/>'


def inertial(mass=1, inertia=INERTIA, origin='<origin xyz="0.1 0.2 0"/>'):
    return f'<inertial>{origin}<mass value="{mass}"/>{inertia}</inertial>'


def link(name, inside=None):
    return f'<link name="{name}">{inertial() if inside is None else inside}</link>'


def joint(name, parent, child, kind="revolute", inside="", limit=LIMIT):
    return (
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f"{inside}{limit}</joint>"
    )


def limb(parent, child, kind="revolute", inside="", limit=LIMIT):
    """Return link `child` and its joint, `<child>_joint`, some way from `parent`."""
    origin = '<origin xyz="0.3 0 0.1" rpy="0.4 0.2 0"/>'
    return link(child) + joint(f"{child}_joint", parent, child, kind, origin + inside, limit)


def serial(parent, *children):
    """Return revolute limbs, each on the one before."""
    return "\n".join(map(limb, (parent, *children[:-1]), children))


def mimic(master, multiplier=1, offset=0):
    return f'<mimic joint="{master}" multiplier="{multiplier}" offset="{offset}"/>'


def robot(*parts):
    """Return a robot whose first link, `base`, is on line 2, with `parts` from line 3 on."""
    return "\n".join(['<robot name="test">', link("base", ""), *parts, "</robot>"])


def light_arm(friction=0.0, first="revolute", inside_limits="", inside_joints=""):
    """Return a hobby arm of three joints and 150 g. The last two arguments are XML to add."""
    inertia = '<inertia ixx="5e-5" iyy="5e-5" izz="1e-5" ixy="0" ixz="0" iyz="0"/>'
    inertial = f'<inertial><origin xyz="0 0 0.06"/><mass value="0.05"/>{inertia}</inertial>'
    parts = ['<link name="link0"/><link name="tip"/>']
    for k, axis in enumerate(["0 0 1", "0 1 0", "0 1 0"], 1):
        parts.append(
            f'<link name="link{k}">{inertial}</link>'
            f'<joint name="joint{k}" type="{first if k == 1 else "revolute"}">'
            f'<parent link="link{k - 1}"/><child link="link{k}"/><origin xyz="0 0 0.12"/>'
            f'<axis xyz="{axis}"/><dynamics friction="{friction}"/>{inside_joints}'
            f'<limit lower="-2.5" upper="2.5" effort="3" velocity="4" {inside_limits}/></joint>'
        )
    parts.append(
        '<joint name="mount" type="fixed"><parent link="link3"/><child link="tip"/>'
        '<origin xyz="0 0 0.12"/></joint>'
    )
    return f'<robot name="light">{"".join(parts)}</robot>'
