"""The transport for roles on any hosts. Nothing here unpickles."""
