"""Models in a module of their own, which worker processes can import quickly."""


def one_uniform(stream):
    return stream.uniform()


def mixed_calls(stream):
    """Uses the stream itself, two substreams and NumPy, and a varying number of bytes."""
    count = int(stream.numpy().integers(1, 5))
    first, second = stream.substream("first"), stream.substream("second")
    return {"sum": first.uniform(count).sum(), "rare": second.uniform() < 0.2}


def fails_when_small(stream):
    if (value := stream.uniform()) < 0.05:
        raise ZeroDivisionError("too small")
    return value


class AwkwardError(Exception):
    """Cannot be unpickled, as its constructor does not take its own `args`."""

    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


def fails_awkwardly(stream):
    raise AwkwardError("this", "that")
