"""Sets that are known only by a support function in Python, which compiled code calls back.

A call costs more than solving a whole pair of built-in shapes. So between two calls the ordinary kernels solve the pair
on what is known so far, and the function is asked only along the normal that they find.
"""
