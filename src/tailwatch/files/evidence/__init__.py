"""What a file's values say against the way that it is read.

Only a table's first rows can stop the reading, since no event has been used by then. Later doubts
are notes. Each message names a flag, and that flag ends the doubt.
"""
