"""Who may make which call: bearer tokens and their roles."""

import hashlib
import re
from enum import IntEnum


class Role(IntEnum):
    """What a token allows. Each role may do all that the lower ones may."""

    READ = 1
    WORK = 2
    ADMIN = 3


_TOKEN = re.compile(r"[A-Za-z0-9._~+/=-]{16,512}")
_ENTRY = re.compile(r"(read|work|admin)\s*[:=\s]\s*(\S+)", re.IGNORECASE)
_COMMENT = re.compile(r"(^|\s)#.*")
_OTHER_READS = ("Pick", "Explain", "Predict", "Tolerance", "BackupStudy")


def role_for(method: str) -> Role:
    """The least role that may call a method. One that is not known to be harmless takes admin."""
    if method.startswith(("Get", "List")) or method in _OTHER_READS:
        return Role.READ
    return Role.WORK if method in ("Ask", "Tell", "Heartbeat") else Role.ADMIN


class Tokens:
    """The tokens that a server accepts. With none, every caller is an admin."""

    def __init__(self) -> None:
        # Only digests are kept, so the time that a look-up takes says nothing about a token.
        self._roles: dict[bytes, Role] = {}

    def __bool__(self) -> bool:
        return bool(self._roles)

    def add(self, text: str, source: str) -> None:
        """Takes `ROLE:TOKEN` entries, parted by lines or commas. Errors never quote the text."""
        entries = [
            (number, entry.strip())
            for number, line in enumerate(text.splitlines(), 1)
            for entry in _COMMENT.sub("", line).split(",")
            if entry.strip()
        ]
        if not entries:
            raise ValueError(f"{source} holds no token: write one ROLE:TOKEN a line.")
        for number, entry in entries:
            where = f"{source}, line {number}"
            match = _ENTRY.fullmatch(entry)
            if not match:
                raise ValueError(f"{where}: write ROLE:TOKEN, where ROLE is read, work or admin.")
            if not _TOKEN.fullmatch(match[2]):
                raise ValueError(
                    f"{where}: a token is 16 to 512 letters, digits and . _ ~ + / = -, without "
                    "quotes. `openssl rand -hex 24` makes one."
                )
            role = Role[match[1].upper()]
            if self._roles.setdefault(_digest(match[2]), role) != role:
                raise ValueError(f"{where}: this token has another role already; give it one.")

    def role(self, authorization: str) -> Role | None:
        """The role that the value of an Authorization header proves."""
        scheme, _, token = authorization.strip().partition(" ")
        return self._roles.get(_digest(token.strip())) if scheme.lower() == "bearer" else None


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()
