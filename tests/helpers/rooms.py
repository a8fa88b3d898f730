"""A small game in the .osposg format."""

ROOMS = """3 2 3 2 2 {count} 2 0.5
left 0
right 0
out 1
look
wait
rest
stay
move
quiet
noise
0 1
0
0
0 1
2
{transitions}
0 0 0 4
1 1 0 -2.5
0 0.25 0.75
"""
LOOKING = ["0 0 0 1 2 1", "0 0 1 0 1 1", "1 0 0 0 1 1", "2 2 0 1 2 1"]
WAITING = ["0 1 0 0 0 1", "0 1 1 0 1 1", "1 1 0 0 1 1"]
