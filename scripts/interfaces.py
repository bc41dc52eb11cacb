"""Build a small ROS interface package from definitions given as text.

ROS 2 from wheels lacks tf2_msgs. A type is identified by its name and fields alone, so a package
built here talks to every other node. Run this with the interpreter that has rclpy.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path

MANIFEST = """\
<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>A subset of {name}.</description>
  <maintainer email="maintainers@example.invalid">The pf_localization maintainers</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""

CMAKE = """\
cmake_minimum_required(VERSION 3.21)
project({name})
foreach(package ament_cmake rosidl_default_generators {depends})
  find_package(${{package}} REQUIRED)
endforeach()
find_package(service_msgs QUIET)

# The wheels name include folders of the machine that built them, which CMake refuses.
get_directory_property(targets IMPORTED_TARGETS)
foreach(target ${{targets}})
  get_target_property(folders ${{target}} INTERFACE_INCLUDE_DIRECTORIES)
  if(folders)
    list(FILTER folders EXCLUDE REGEX "^/opt/python/")
    set_property(TARGET ${{target}} PROPERTY INTERFACE_INCLUDE_DIRECTORIES ${{folders}})
  endif()
endforeach()

# Python needs none of the C++ type support, which takes longest to compile.
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "^[a-z_]*_cpp:")

rosidl_generate_interfaces({name} {files} DEPENDENCIES {depends})
ament_package()
"""


def build(name: str, definitions: dict[str, str], depends: list[str], prefix: Path) -> None:
    """Install package `name` under `prefix`. `definitions` maps "msg/Type.msg" to its text."""
    search = [str(prefix), *filter(None, [os.environ.get("AMENT_PREFIX_PATH")]), sys.prefix]
    environment = dict(
        os.environ,
        AMENT_PREFIX_PATH=os.pathsep.join(search),
        CMAKE_PREFIX_PATH=os.pathsep.join(search),
        MAKEFLAGS="",  # an outer make's job server is not passed on
    )
    files = {
        **definitions,
        "package.xml": MANIFEST.format(name=name),
        "CMakeLists.txt": CMAKE.format(
            name=name, depends=" ".join(depends), files=" ".join(definitions)
        ),
    }
    configure = [
        f"-DCMAKE_INSTALL_PREFIX={prefix}",
        f"-DPython3_EXECUTABLE={sys.executable}",
        "-DCMAKE_BUILD_TYPE=Release",
        "-DBUILD_TESTING=OFF",
    ]
    with tempfile.TemporaryDirectory() as source:
        for path, text in files.items():
            Path(source, path).parent.mkdir(exist_ok=True)
            Path(source, path).write_text(text)
        for arguments in (
            ["-S", ".", "-B", "build", *configure],
            ["--build", "build", "--target", "install", "--parallel", str(os.cpu_count() or 1)],
        ):
            step = subprocess.run(
                ["cmake", *arguments], cwd=source, env=environment, capture_output=True, text=True
            )
            if step.returncode:
                raise RuntimeError(f"{name} did not build:\n{step.stdout[-2000:]}\n{step.stderr}")


if __name__ == "__main__":
    TF_MESSAGE = {"msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n"}
    build("tf2_msgs", TF_MESSAGE, ["geometry_msgs"], Path(sys.prefix))
