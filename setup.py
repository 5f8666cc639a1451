from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

NAME = "nls_motion"
NODES = ("tracker_node", "sim_arm_node", "visualizer_node", "monitor_node")
ROBOTS = ["example-robot-data", "pin", "coal"]
VIEWER = ["viser>=1.1"]
MESH_WRITERS = ["trimesh>=4", "pycollada"]
# Where numba has wheels. Elsewhere pip would try to build LLVM's bindings, and fail.
HAS_NUMBA = (
    'platform_python_implementation == "CPython" and python_version < "3.16" and ('
    'sys_platform == "linux" and platform_machine in "x86_64 aarch64" or '
    'sys_platform == "darwin" and platform_machine == "arm64" or '
    'sys_platform == "win32" and platform_machine == "AMD64")'
)

# Where assimp has wheels. Elsewhere the system's own library is used.
HAS_ASSIMP = (
    'sys_platform == "darwin" or sys_platform == "linux" and platform_machine in "x86_64 aarch64"'
)

setup(
    name=NAME,
    version="0.1.0",
    description="Least-squares motion tracking for serial arms, with ROS 2 nodes",
    long_description=Path(__file__).with_name("README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    maintainer="nls_motion maintainers",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[f"{NAME}*"]),
    package_data={NAME: ["py.typed", "kinematics/*.urdf"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*")),
    ],
    # numba and filelock make it fast, but it runs without them.
    install_requires=[
        "numpy>=1.21",
        "matplotlib>=3.5",
        "beautifulsoup4>=4.10",
        "pyyaml",
        "tqdm",
        "xacro",
        "scipy",
        f"cmeel-assimp>=5.2; {HAS_ASSIMP}",
        f"numba>=0.60,<0.69; {HAS_NUMBA}",
        "filelock",
    ],
    extras_require={
        "ros": ["ros-rclpy[fastrtps]", "ros-common-interfaces"],
        "view": VIEWER,
        "bags": ["rosbags>=0.11"],
        # colcon runs pytest only if it is named here. launch_testing crashes pytest 9.1.
        "test": ["pytest<9.1"],
        "dev": [
            "pytest<9.1",
            "pytest-xdist",
            "ruff",
            "mypy",
            "types-PyYAML",
            "types-tqdm",
            "mujoco",
            "pandas",
            "playwright",
            *VIEWER,
            "rosbags>=0.11",
            "ruckig",
            *MESH_WRITERS,
            *ROBOTS,
        ],
        "peers": [
            "dynibo",
            "roboticstoolbox-python",
            "pytracik",
            "pin-pink",
            "quadprog",
            "ikpy",
            "roboplan",
            "toppra",
            "mink",
            "mujoco",
            "ruckig",
            *MESH_WRITERS,
            *ROBOTS,
        ],
    },
    entry_points={
        "console_scripts": [
            f"nls-motion = {NAME}.cli.main:main",
            *(f"{node} = {NAME}.ros.main:{node}" for node in NODES),
        ]
    },
)
