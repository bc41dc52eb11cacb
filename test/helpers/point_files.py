"""Write PCD and PLY files from NumPy's structured arrays."""

import struct

import lzf
import numpy as np

PLY_TYPES = {"f4": "float", "f8": "double", "u1": "uchar", "i2": "short", "u4": "uint"}


def table_of(points, kind="f4", before=(), after=()):
    """Return x, y and z between other fields, which hold sevens."""
    table = np.full(len(points), 7, [*before, *((axis, kind) for axis in "xyz"), *after])
    table["x"], table["y"], table["z"] = points.T
    return table


def text_of(table):
    return "".join(" ".join(map(repr, np.hstack(row).tolist())) + "\n" for row in table.tolist())


def pcd(table, encoding="binary"):
    types = [table.dtype[name] for name in table.dtype.names]
    header = (
        "# .PCD v0.7 - Point Cloud Data file format\nVERSION 0.7\n"
        f"FIELDS {' '.join(table.dtype.names)}\n"
        f"SIZE {' '.join(str(one.base.itemsize) for one in types)}\n"
        f"TYPE {' '.join(one.base.kind.upper() for one in types)}\n"
        f"COUNT {' '.join(str(max(one.shape, default=1)) for one in types)}\n"
        f"WIDTH {len(table)}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS {len(table)}\n"
        f"DATA {encoding}\n"
    ).encode()
    if encoding != "binary_compressed":
        return header + (text_of(table).encode() if encoding == "ascii" else table.tobytes())
    plain = b"".join(table[name].tobytes() for name in table.dtype.names)
    packed = lzf.compress(plain, 2 * len(plain) + 16)
    return header + struct.pack("<II", len(packed), len(plain)) + packed


def ply(table, form="binary_little_endian", faces=0):
    fields = (f"property {PLY_TYPES[table.dtype[n].str[1:]]} {n}\n" for n in table.dtype.names)
    header = (
        f"ply\nformat {form} 1.0\ncomment for a test\nelement vertex {len(table)}\n"
        f"{''.join(fields)}element face {faces}\nproperty list uchar int vertex_indices\n"
        "end_header\n"
    ).encode()
    if form == "ascii":
        return header + (text_of(table) + "3 0 1 2\n" * faces).encode()
    order = ">" if "big" in form else "<"
    body = table.astype(table.dtype.newbyteorder(order)).tobytes()
    return header + body + struct.pack(order + "B3i", 3, 0, 1, 2) * faces
