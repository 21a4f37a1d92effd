"""Whether this release can go on with stored work.

Old draws and new ones are of one posterior only if the density, the coordinates and the sampler's state mean
what they did. Every file bears the stamp under which it was made, and work that is left under another is
begun afresh. Reading a file never depends on its stamp.

Raise it with any change to those three, or to what a joint fit learns. tests/storage/test_stamp.py says when.
"""

STAMP = 2
