"""Find the topics that settings name among those of a bag."""

from collections.abc import Collection, Sequence

from pf_localization.bags.preview import Preview
from pf_localization.bags.storage.records import absolute
from pf_localization.support.errors import InputError, suggest

_NODE_NAME = "pf_localization"
_LISTED = 12


def resolve(topic: str, namespace: str) -> str:
    """Return the topic that a node in the namespace would subscribe to."""
    if topic.startswith("~"):
        topic = f"{_NODE_NAME}/{topic[1:]}"
    return absolute(topic if topic.startswith("/") else f"{namespace}/{topic}")


def find_namespace(preview: Preview, topics: Collection[str]) -> str | None:
    """Return the namespace in which the bag has most of the relative topics, if it has any."""
    relative = [topic for topic in topics if not topic.startswith("/")]
    ends = [resolve(topic, "/") for topic in relative]
    found = {
        name.removesuffix(end) for name in preview.topics for end in ends if name.endswith(end)
    }
    if not found:
        return None
    hits = {space: sum(space + end in preview.topics for end in ends) for space in found}
    best = sorted(space for space in found if hits[space] == max(hits.values()))
    if len(best) > 1 and best[0]:
        raise several_robots(preview, best)
    return best[0] or "/"


def several_robots(preview: Preview, namespaces: Sequence[str]) -> InputError:
    """Return the error for a bag that does not say which robot is meant."""
    return InputError(
        f"{preview.bag.path} has the same topics in several namespaces "
        f"({', '.join(namespaces[:_LISTED])}): choose one with --namespace"
    )


def problem_with(preview: Preview, topic: str, typenames: Sequence[str]) -> str | None:
    """Say why a topic cannot feed an input that takes these types (or any), if it cannot."""
    found = preview.topics.get(topic)
    if found is not None and (not typenames or found.typename in typenames):
        return None
    fitting = preview.of_type(*typenames) if typenames else list(preview.topics)
    if fitting:
        listed = f" Of a fitting type it has {', '.join(fitting[:_LISTED])}."
        hint = listed + (suggest(topic, fitting) if len(fitting) > 1 else "")
    else:
        hint = f" It has no topic of type {' or '.join(typenames)}."
    if found is None:
        return f"the bag has no messages on {topic}.{hint}"
    return (
        f"the bag's {topic} is of type {found.typename}; expected {' or '.join(typenames)}.{hint}"
    )
