// The square (-1,1)^2 without [0,1]x[-1,0]. Mesh it with: gmsh -2 lshape.geo
size = 0.05;
Point(1) = {-1, -1, 0, size};
Point(2) = {0, -1, 0, size};
Point(3) = {0, 0, 0, size};
Point(4) = {1, 0, 0, size};
Point(5) = {1, 1, 0, size};
Point(6) = {-1, 1, 0, size};
For k In {1:6}
  Line(k) = {k, k % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};
Physical Curve("wall") = {1:6};
Physical Surface("body") = {1};
