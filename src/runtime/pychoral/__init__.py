"""The words of the choreography language, and what endpoints need to run.

`python file.py` runs a choreography in one thread. `run` starts its generated endpoints.
"""

from ._api import run as run
from ._channels import Channel, SymChannel
from ._errors import PeerFailed
from ._errors import RoleFailed as RoleFailed
from ._errors import TransportError as TransportError
from ._groups import Each, Group
from ._language import At, Choreography, Role, Unit, Usage
from ._locks import SharedLock, SharedSemaphore
from ._redis.codecs import register_codec as register_codec
from ._session import came_from_peer as came_from_peer

# `pychoral check` counts the roles; to Python the sixteen bases are alike.
Ch1 = Choreography
Ch2 = Choreography
Ch3 = Choreography
Ch4 = Choreography
Ch5 = Choreography
Ch6 = Choreography
Ch7 = Choreography
Ch8 = Choreography
Ch9 = Choreography
Ch10 = Choreography
Ch11 = Choreography
Ch12 = Choreography
Ch13 = Choreography
Ch14 = Choreography
Ch15 = Choreography
Ch16 = Choreography

# `import *` brings the language alone, so that it cannot hide a `run` of the importer's.
__all__ = [
    "At",
    "Ch1",
    "Ch2",
    "Ch3",
    "Ch4",
    "Ch5",
    "Ch6",
    "Ch7",
    "Ch8",
    "Ch9",
    "Ch10",
    "Ch11",
    "Ch12",
    "Ch13",
    "Ch14",
    "Ch15",
    "Ch16",
    "Channel",
    "Each",
    "Group",
    "PeerFailed",
    "Role",
    "SharedLock",
    "SharedSemaphore",
    "SymChannel",
    "Unit",
    "Usage",
]
