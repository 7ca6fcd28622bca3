// A quarter of a steel pipe in a polymer coat. Mesh it with: gmsh -2 two-materials.geo
size = 0.08;
radii[] = {1, 1.4, 2};
Point(1) = {0, 0, 0, size};
For k In {0:2}
  Point(10 + k) = {radii[k], 0, 0, size};
  Point(20 + k) = {0, radii[k], 0, size};
  Circle(30 + k) = {10 + k, 1, 20 + k};
EndFor
For k In {0:1}
  Line(10 + k) = {10 + k, 11 + k};
  Line(20 + k) = {20 + k, 21 + k};
  Curve Loop(1 + k) = {10 + k, 31 + k, -(20 + k), -(30 + k)};
  Plane Surface(1 + k) = {1 + k};
EndFor
Physical Surface("steel") = {1};
Physical Surface("polymer") = {2};
Physical Curve("inside") = {30};
Physical Curve("outside") = {32};
