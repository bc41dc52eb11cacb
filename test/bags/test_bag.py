import os
import resource
import shutil
import sqlite3
import sys
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from pf_localization.bags.bag import Bag, Topic
from pf_localization.support.errors import InputError

TYPE, DEFINITION = "vendor_msgs/msg/Reading", "int32 number\nstring padding\nvendor_msgs/Tag[] tags"
COUNT = 3000
IN_ORDER = [(f"/{'ab'[n % 2]}", n, n) for n in range(COUNT)]
FORMATS = ["mcap", "mcap-storage", "sqlite3", "ros1", "ros1-lz4"]


def write(folder, form, readings=IN_ORDER, junk=False):
    """Record (topic, tenths of a second, number) in a format, and return the path of the bag."""
    storage, _, compression = form.upper().partition("-")
    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg("string id", "vendor_msgs/msg/Tag"))
    store.register(get_types_from_msg(DEFINITION, TYPE))
    if storage == "ROS1":
        path, serialize = folder / "run.bag", store.serialize_ros1
        writer = rosbag1.Writer(path)
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        path, serialize = folder / "run", store.serialize_cdr
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
        if compression:
            mode = rosbag2.CompressionMode[compression]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    with writer:
        topics = {name: writer.add_connection(name, TYPE, typestore=store) for name in ("/a", "/b")}
        for topic, tenths, number in readings:
            data = serialize(store.types[TYPE](number, f"{number**5:x}" * 90, []), TYPE)
            writer.write(topics[topic], tenths * 10**8, b"junk" if junk and topic == "/b" else data)
    return path


def data_file(path):
    return path if path.is_file() else next(path.glob("run*"))


def read(path, topics=("/a", "/b")):
    with Bag(path) as bag:
        return [message.number for _, _, message in bag.messages(topics)], " ".join(bag.warnings)


@pytest.mark.parametrize("form", [*FORMATS, "ros1-bz2", "sqlite3-file", "mcap-message"])
def test_every_format_reads_as_a_folder_and_as_a_bare_file(tmp_path, form):
    path = write(tmp_path, form, IN_ORDER[:100])
    bare = shutil.copy(data_file(path), tmp_path / "what? 100% #1")
    assert read(path) == read(bare) == (list(range(100)), "")
    with Bag(path) as bag:
        assert bag.topics == {"/a": Topic(TYPE, 50), "/b": Topic(TYPE, 50)}
        assert next(bag.messages(["/b"]))[:2] == ("/b", 0.1)


@pytest.mark.parametrize("zeros", [0, 5000])
@pytest.mark.parametrize("form", [*FORMATS, "mcap-file"])
def test_a_power_loss_costs_only_the_end(tmp_path, form, zeros):
    path = write(tmp_path, form)
    file = data_file(path)
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 3 // 4] + bytes(zeros))
    if path.is_dir():
        (path / "metadata.yaml").unlink()
    numbers, warnings = read(path)
    assert len(numbers) > 0.6 * COUNT
    assert numbers[:-5] == list(range(len(numbers) - 5))
    assert "cut short" in warnings
    assert ("metadata.yaml" in warnings) == path.is_dir()


@pytest.mark.parametrize("form", ["mcap", "sqlite3"])
def test_a_compressed_file_with_no_end_mark_is_damaged_only_if_something_is_missing(tmp_path, form):
    zstd = pytest.importorskip("backports.zstd")
    content = data_file(write(tmp_path, form, IN_ORDER[:500])).read_bytes()
    for name, part in {"whole": content, "cut": content[:-4096]}.items():
        packed = zstd.ZstdCompressor().compress(part, zstd.ZstdCompressor.FLUSH_BLOCK)
        (tmp_path / f"{name}.zstd").write_bytes(packed)
    assert read(tmp_path / "whole.zstd") == (list(range(500)), "")
    assert "cut short" in read(tmp_path / "cut.zstd")[1]


def test_a_missing_decompressor_is_named(tmp_path, monkeypatch):
    path = write(tmp_path, "sqlite3-file", IN_ORDER[:10])
    for module in ("backports.zstd", "compression.zstd"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r"needs \w+\.zstd"):
        read(path)


def test_a_bad_chunk_in_the_middle_costs_only_that_chunk(tmp_path):
    file = data_file(write(tmp_path, "mcap-storage"))
    content = bytearray(file.read_bytes())
    second_frame = content.index(b"\x28\xb5\x2f\xfd", 5000)
    content[second_frame : second_frame + 4] = b"oops"
    file.write_bytes(content)
    numbers, warnings = read(file)
    assert numbers == sorted(set(numbers))
    assert (numbers[0], numbers[-1]) == (0, COUNT - 1)
    assert "damaged" in warnings


def test_messages_left_in_the_write_ahead_log_are_read(tmp_path):
    file = data_file(write(tmp_path, "sqlite3", IN_ORDER[:10]))
    with closing(sqlite3.connect(file, isolation_level=None)) as recorder:
        recorder.execute("PRAGMA journal_mode = WAL")
        recorder.execute("INSERT INTO messages SELECT id + 10, 1, 1e10, data FROM messages")
        crashed = shutil.copytree(file.parent, tmp_path / "crashed")
    before = {path: path.read_bytes() for path in crashed.iterdir()}
    assert read(crashed)[0] == 2 * list(range(10))
    assert {path: path.read_bytes() for path in crashed.iterdir()} == before


@pytest.mark.parametrize("form", ["mcap", "sqlite3", "ros1"])
def test_order_is_that_of_arrival(tmp_path, form):
    looped = [(topic, tenths % 2000, number) for topic, tenths, number in IN_ORDER]
    for name, readings in {"reset": looped, "by_topic": sorted(IN_ORDER)}.items():
        (tmp_path / name).mkdir()
        assert read(write(tmp_path / name, form, readings))[0] == list(range(COUNT))


def test_split_files_follow_each_other_by_number(tmp_path):
    (tmp_path / "bag").mkdir()
    for part in (2, 10):
        path = write(tmp_path, "mcap", IN_ORDER[part : part + 2])
        data_file(path).rename(tmp_path / f"bag/run_{part}.mcap")
        shutil.rmtree(path)
    (tmp_path / "bag/run_11.mcap").touch()
    numbers, warnings = read(tmp_path / "bag")
    assert numbers == [2, 3, 10, 11]
    assert "run_11.mcap is empty" in warnings
    (tmp_path / "bag/other.mcap").touch()
    with pytest.raises(InputError, match="several bags"):
        Bag(tmp_path / "bag")


def test_unrelated_topics_are_never_decoded_and_broken_messages_are_counted(tmp_path):
    path = write(tmp_path, "mcap", IN_ORDER[:6], junk=True)
    assert read(path, ["/a"]) == ([0, 2, 4], "")
    assert "3 messages on /b do not fit" in read(path)[1]


def forget_definitions(path):
    with closing(sqlite3.connect(data_file(path), isolation_level=None)) as database:
        database.execute("DROP TABLE message_definitions")


def test_a_custom_type_without_definition_comes_from_the_workspace(tmp_path, monkeypatch):
    path = write(tmp_path, "sqlite3", IN_ORDER[:2])
    forget_definitions(path)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    with pytest.raises(InputError, match=f"no usable definition of its type {TYPE}"):
        read(path)
    folder = tmp_path / "share/vendor_msgs/msg"
    folder.mkdir(parents=True)
    (folder / "Reading.msg").write_text(DEFINITION)
    (folder / "Tag.msg").write_text("string id")
    assert read(path) == ([0, 1], "")


@pytest.mark.parametrize("distro", [Stores.ROS2_HUMBLE, Stores.ROS2_JAZZY])
def test_a_range_without_definition_is_read_in_either_layout(tmp_path, distro):
    store, kind = get_typestore(distro), "sensor_msgs/msg/Range"
    header = store.types["std_msgs/msg/Header"](
        store.types["builtin_interfaces/msg/Time"](1, 0), ""
    )
    variance = [0.1] if distro == Stores.ROS2_JAZZY else []
    with rosbag2.Writer(tmp_path / "run", version=8) as writer:
        data = store.serialize_cdr(store.types[kind](header, 0, 0, 0, 9, 2.5, *variance), kind)
        writer.write(writer.add_connection("/r", kind, typestore=store), 0, data)
    forget_definitions(tmp_path / "run")
    with Bag(tmp_path / "run") as bag:
        assert [message.range for _, _, message in bag.messages(["/r"])] == [2.5]


def test_what_is_no_bag_is_refused(tmp_path):
    (tmp_path / "notes.txt").write_text("hello")
    complaints = {"nothing": "there is no bag", "notes.txt": "expected MCAP", "": "has no .mcap"}
    for name, complaint in complaints.items():
        with pytest.raises(InputError, match=complaint):
            Bag(tmp_path / name)
    with pytest.raises(InputError, match="holds no messages"):
        Bag(write(tmp_path, "mcap", []))


@pytest.fixture(scope="module", params=FORMATS)
def small_file(request, tmp_path_factory):
    return data_file(write(tmp_path_factory.mktemp("bag"), request.param, IN_ORDER[:20]))


@settings(max_examples=60)
@given(place=st.floats(0, 1), noise=st.binary(max_size=8), cut=st.booleans())
def test_any_damage_gives_messages_or_a_clear_error(small_file, place, noise, cut):
    content = small_file.read_bytes()
    at = int(place * len(content))
    damaged = small_file.with_stem("damaged")
    damaged.write_bytes(content[:at] + noise + (b"" if cut else content[at + len(noise) :]))
    try:
        with Bag(damaged) as bag:
            assert len(list(bag.messages(bag.topics))) <= 20
    except InputError as error:
        assert "damaged" in str(error) or "/a" in str(error) or "/b" in str(error)


@pytest.mark.parametrize("form", ["mcap", "sqlite3", "ros1"])
def test_a_bag_may_have_more_files_than_a_process_may_open(tmp_path, form):
    part, folder = data_file(write(tmp_path, form, IN_ORDER[:2])), tmp_path / "parts"
    folder.mkdir()
    for number in range(60):
        shutil.copy(part, folder / f"run_{number}{part.suffix}")
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (len(os.listdir("/dev/fd")) + 30, limits[1]))
    try:
        numbers, warnings = read(folder)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert numbers == [0, 1] * 60
    assert "damaged" not in warnings
