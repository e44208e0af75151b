"""Collocation: a solution is a polynomial on each panel, and the equation holds at its Gauss nodes.

Every method cuts its panels until the solution is resolved, and then runs again at a higher order.
The second run gives the value, and its gap to the first the error, which is therefore estimated and
not proved. `panels` has what they share. They differ in how the linear system is solved, because
each uses a structure that the more general ones lack:

- `dense` and `boundary_value` take any linear system with any conditions. One dense solve limits
  them to about 1,800 unknowns and 60 digits.
- `riccati` takes one equation whose kernel has a rational transform. A few numbers then carry the
  whole past, so the work is linear in the panels, and reaches 300 digits and a range of 10¹⁰⁰.
- `convolution` takes the same equation with any kernel, also a singular one or one with jumps. Each
  panel sees all earlier ones, so it works in float64, where that is fast.
- `marching` takes a Volterra equation with a kernel of two variables. It has no condition at the
  far end, so each panel is settled before the next is chosen.
"""
