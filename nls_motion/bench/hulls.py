"""An arm as other libraries take it: a URDF of convex hulls, in which only its chain moves."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import SubElement

from nls_motion.collision.arm.model import model_of
from nls_motion.collision.obstacles import Obstacle, solid_of
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.poses import rpy
from nls_motion.kinematics.urdf.joints import held_crossing
from nls_motion.kinematics.urdf.link_tree import LinkTree
from nls_motion.kinematics.urdf.packages import find_file
from nls_motion.kinematics.urdf.writer import add_joint


def hull_urdf(
    arm: Arm,
    folder: str,
    obstacles: Sequence[Obstacle] = (),
    positions: Mapping[str, float] | None = None,
) -> str:
    """The hulls are written to `folder`. The obstacles, boxes and spheres, become fixed links."""
    import trimesh

    structure = arm.structure
    assert structure.description
    robot = ElementTree.fromstring(structure.description.text)
    tree = LinkTree(structure.description.robot)
    held = {**structure.other_joints, **(positions or {})}
    for joint in robot.findall("joint"):
        if (pose := held_crossing(tree, tree.joints[joint.attrib["name"]], True, held)) is not None:
            joint.set("type", "fixed")
            joint[:] = [part for part in joint if part.tag not in ("mimic", "origin")]
            place, turn = (
                " ".join(map(str, numbers)) for numbers in (pose[:3, 3].tolist(), rpy(pose))
            )
            SubElement(joint, "origin", xyz=place, rpy=turn)
    for link in robot.findall("link"):
        link[:] = [part for part in link if part.tag != "visual"]
        for collision in link.findall("collision[geometry]"):
            for mesh in collision.findall("geometry/mesh"):
                source = trimesh.load_mesh(
                    find_file(mesh.attrib["filename"], structure.description.folder)
                )
                name = collision.attrib["name"] = link.attrib["name"]
                mesh.set("filename", f"{folder}/{name}.stl")
                source.convex_hull.export(mesh.get("filename"))
                SubElement(SubElement(link, "collision_checking"), "convex", name=name)
    for k, obstacle in enumerate(obstacles):
        kind, size, pose, *_ = solid_of(obstacle, arm.reach)
        name = f"obstacle{k}"
        geometry = SubElement(
            SubElement(SubElement(robot, "link", name=name), "collision"), "geometry"
        )
        SubElement(
            geometry, kind, {"size" if kind == "box" else "radius": " ".join(map(str, size))}
        )
        add_joint(robot, f"{name}_mount", "fixed", arm.base, name, pose)
    return ElementTree.tostring(robot, encoding="unicode")


def disabled_pairs(arm: Arm) -> list[tuple[str, str]]:
    description = arm.structure.description
    links = {part.link for part in model_of(arm).parts}
    assert description and description.srdf
    return [(min(pair), max(pair)) for pair in description.srdf.disabled if pair <= links]
