"""What all text formats share: encodings, comments, line numbers, and lines that are no data."""

import codecs
import copy
import io
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress

from noisetap.errors import InputError
from noisetap.formats._layers import Layer, Piece
from noisetap.formats._reading import quoted
from noisetap.formats._samples import BadSample, Kind

LONGEST_ITEM = 4 << 20
_LONGEST_GAP = 16 << 20
_LONGEST_MESSAGE = 512
_MAX_MESSAGES_IN_A_ROW = 1000
_MESSAGES_NAMED = 3

# A spreadsheet's #N/A or #VALUE! is a lost value, and a line of base64 may start with slashes.
COMMENT_LINE = re.compile(
    r"^[ \t]*(?:#(?!N/A|[A-Z/0]+[!?])|//(?![\w+/=-]+[ \t]*$)|```).*", re.MULTILINE
)
# After data the mark must stand alone, or one garbled character would hide the rest of its line.
COMMENT = re.compile(rf"{COMMENT_LINE.pattern}|[ \t](?:#|//)(?!\S).*", re.MULTILINE)
NOISE = re.compile(r"[\0-\x08\x0e-\x1f\x7f\ufffd]")
# The colours of a terminal log.
_ESCAPE = re.compile(r"\x1b\[[\d;]*[mK]")


class Malformed(Exception):
    """Text that a decoder cannot take. The message is the cause, without the place."""

    def __init__(self, cause: str, lines_back: int = 0) -> None:
        super().__init__(cause)
        self.lines_back = lines_back


class Decoder(ABC):
    """One text format. Its attributes hold no mutable value, so that a copy is a snapshot."""

    format: str
    kind = Kind()
    comment_marks: tuple[str, ...] = ("#", "//", "```")
    comment = COMMENT

    @abstractmethod
    def decode(self, text: str) -> Piece:
        """Decode whole lines without their comments, or the part of one that `cut` allowed."""

    def cut(self, partial_line: str) -> int:
        """How many characters can be decoded before the rest of their line has come."""
        return 0

    def is_message(self, line: str) -> bool:
        """Whether a line that does not decode is something else than damaged data."""
        return False

    def salvage(self, line: str, *, is_last: bool) -> tuple[Piece, str]:
        """What is whole in a line that was cut short, and the text that is not."""
        raise Malformed("it is not cut short")

    def finish(self) -> bytes:
        """The last bytes. Raises `Malformed` if the text should not have ended here."""
        return b""


class Characters:
    """Turns bytes into text whose lines end in a line feed."""

    def __init__(self, encoding: str) -> None:
        # Comments may be in any code page; in the data, a replacement character is an error.
        decoder = codecs.getincrementaldecoder(encoding)("replace")
        self._decoder = io.IncrementalNewlineDecoder(decoder, translate=True)

    def decode(self, data: bytes, *, final: bool) -> str:
        text = self._decoder.decode(data, final)
        # Files that were joined have a byte-order mark in the middle too.
        text = text.replace("\ufeff", "").replace("\N{NO-BREAK SPACE}", " ")
        return text.replace("\N{MINUS SIGN}", "-")


def without_colours(text: str) -> str:
    return _ESCAPE.sub("", text) if "\x1b" in text else text


class Text(Layer):
    """Feeds a decoder from `start` on, which is a line and a column, both counted from 0.

    A message between the data is skipped, and so is the end of a line that was cut short by a
    message or by the end of the input. Any other line that does not decode is an error.
    """

    def __init__(
        self,
        encoding: str,
        decoder: Decoder,
        start: tuple[int, int],
        convert: Callable[[Piece], Piece] | None = None,
    ) -> None:
        self._characters = Characters(encoding)
        self._decoder = copy.copy(decoder)
        self._lines_to_skip, self._columns_to_skip = start
        self._convert = convert or (lambda piece: piece)
        self._pending = ""
        self._line = 1
        self._is_mid_line = False
        self._gap = self._messages = self._messages_in_a_row = 0
        self._suspect: tuple[str, int, InputError] | None = None
        """A line that is an error unless it proves to have been cut short."""

    def feed(self, data: bytes) -> Iterator[Piece]:
        text = self._take(self._pending + self._characters.decode(data, final=not data), not data)
        self._gap += len(text)
        if self._has_comment(text := without_colours(text)):
            text = self._decoder.comment.sub("", text)
        try:
            yield from self._decode(text)
            if not data:
                yield from self._salvage(is_last=True)
                yield self._decoder.finish()
        except Malformed as error:
            raise self._error(str(error), error.lines_back) from None
        except BadSample as error:
            raise InputError(f"line {self._line:,}: a sample {error}") from None
        if not data and self._messages > _MESSAGES_NAMED:
            self.remarks += (f"{self._messages:,} lines in all were skipped among the data",)
        if len(self._pending) > LONGEST_ITEM:
            raise self._error(f"a value, row or comment is over {LONGEST_ITEM >> 20} MiB long")
        if self._gap > _LONGEST_GAP + LONGEST_ITEM * self._is_mid_line:
            raise self._error(f"there is no data in the last {_LONGEST_GAP >> 20} MiB of text")

    def _take(self, text: str, is_end: bool) -> str:
        """The part of `text` that can be decoded. The rest is kept for the next time."""
        while self._lines_to_skip and "\n" in text:
            text = text.partition("\n")[2]
            self._lines_to_skip -= 1
            self._line += 1
        if self._lines_to_skip or len(text) < self._columns_to_skip:
            self._pending = text
            return ""
        text, self._columns_to_skip = text[self._columns_to_skip :], 0
        end = len(text) if is_end else text.rfind("\n") + 1
        # A short line waits for its end, as it may be a message.
        is_long = len(text) - end > _LONGEST_MESSAGE or (self._is_mid_line and not end)
        if is_long and not self._has_comment(text[end:]):
            end += self._decoder.cut(text[end:])
        self._pending = text[end:]
        # DOS programs end a text file with Ctrl-Z.
        return text.removesuffix("\x1a") if is_end else text[:end]

    def _has_comment(self, text: str) -> bool:
        # Looking for the marks, and first for one character of each, is many times quicker.
        marked = any(mark[0] in text and mark in text for mark in self._decoder.comment_marks)
        return marked and self._decoder.comment.search(text) is not None

    def _decode(self, text: str) -> Iterator[Piece]:
        """Decode in bulk, and after a fault by halves, down to the line that has it."""
        snapshot = copy.copy(self._decoder)
        try:
            piece = self._decoder.decode(text)
            if len(piece) and self._suspect:
                raise Malformed("data follows a damaged line")
            piece = self._convert(piece) if len(piece) else b""
        except (Malformed, BadSample) as error:
            self._decoder = snapshot
            if middle := text.find("\n", len(text) // 2, -1) + 1 or text.rfind("\n", 0, -1) + 1:
                yield from self._decode(text[:middle])
                yield from self._decode(text[middle:])
                return
            if isinstance(error, BadSample):
                raise
            yield from self._pass_over(text, error)
        else:
            if len(piece):
                self._gap = self._messages_in_a_row = 0
            yield piece
        self._line += text.count("\n")
        self._is_mid_line = not text.endswith("\n") if text else self._is_mid_line

    def _pass_over(self, line: str, error: Malformed) -> Iterator[Piece]:
        is_short = not self._is_mid_line and len(line) <= _LONGEST_MESSAGE
        if is_short and not self._decodes(line) and self._decoder.is_message(line.strip()):
            yield from self._salvage(is_last=False)
            self._skip(self._line, line, "is no data")
        elif self._suspect:
            raise self._suspect[2]
        else:
            with suppress(Malformed):
                copy.copy(self._decoder).salvage(line, is_last=False)
                self._suspect = line, self._line, self._error(str(error))
                return
            raise error

    def _decodes(self, line: str) -> bool:
        with suppress(Malformed):
            return len(copy.copy(self._decoder).decode(line)) > 0
        return False

    def _salvage(self, *, is_last: bool) -> Iterator[Piece]:
        if self._suspect:
            (line, number, _), self._suspect = self._suspect, None
            piece, lost = self._decoder.salvage(line, is_last=is_last)
            if lost:
                self._skip(number, lost, "is cut short")
            yield self._convert(piece) if len(piece) else b""

    def _skip(self, number: int, text: str, why: str) -> None:
        self._messages += 1
        self._messages_in_a_row += 1
        if self._messages_in_a_row > _MAX_MESSAGES_IN_A_ROW:
            raise Malformed(f"the last {_MAX_MESSAGES_IN_A_ROW:,} lines hold no data")
        if self._messages <= _MESSAGES_NAMED:
            self.remarks += (f"line {number:,}: {quoted(text.strip())} {why}, and was skipped",)

    def _error(self, cause: str, lines_back: int = 0) -> InputError:
        return InputError(
            f"line {max(1, self._line - lines_back):,}: {cause}; mend the line, start it with # if "
            f"it is no data, or give --format if the file is not {self._decoder.format}"
        )
