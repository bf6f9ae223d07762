"""The third stage: one worker sums the changes of all books into their groups."""
