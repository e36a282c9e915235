"""The fields of attrs and pydantic."""

import declarative


def Factory(function):
    return function()


field = ib = attrib = Field = PrivateAttr = declarative.field
