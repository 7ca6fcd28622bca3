// gmsh -2 hexagon-sector.geo
Mesh.MeshSizeMax = 0.2;
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {0.5, Sqrt(3)/2, 0}; Point(4) = {0.6, 0.15, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {1, 3};
Curve Loop(1) = {1, 2, -3};
Plane Surface(1) = {1};
Point{4} In Surface{1};
Periodic Curve{3} = {1} Rotate{{0, 0, 1}, {0, 0, 0}, Pi/3};
Physical Point("heater") = {4};
Physical Curve("before") = {1}; Physical Curve("rim") = {2}; Physical Curve("after") = {3};
Physical Surface("sector") = {1};
