#!/usr/bin/env python3
# coding: utf-8
"""Odd but valid spellings."""
from pychoral import *
class A(Role): pass
class B(Role): pass
alice = A()
class Odd(Ch2[A,
              B]):
	"""Tabs.

	# not a comment
	"""
	def __init__(self): self.line = Channel[object, "A", "B"]('A', 'B'); self.n = 0
	def run(self, flag: "At[bool, A]", size=(1 + 1)):
		def local(x):
			if x:
				return """one
	two"""
		if flag: self.line.select(True @ alice); print(self.line.com(local(flag)))
		else:
			# Both of these are B's.
			self.line.select(False @ A())  # trailing
			print(self.line.com(
				'x'  # inside
				* size
			))
		if (flag and
				size):
			print(self.line.com( 'same' ))
		else:
			print(self.line.com("other"))
		with (open(__file__ @ A())) as file, memoryview(b"" @ B()):
			print(self.line.com(file.readable()))
		print(self.line.com(sum(k for k in range(3)) \
			+ 1))
Odd().run(True @ A())
Odd().run(False @ A())
