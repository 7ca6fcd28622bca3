// A sixth of a ring, whose straight sides are images of each other under a rotation.
h = 0.3; a = Pi/3;
Point(1) = {0, 0, 0, h};
Point(2) = {1, 0, 0, h/2}; Point(3) = {2, 0, 0, h};
Point(4) = {2*Cos(a), 2*Sin(a), 0, h}; Point(5) = {Cos(a), Sin(a), 0, h};
Point(6) = {1.3, 0.6, 0, h};
Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {5, 4}; Circle(4) = {2, 1, 5};
Curve Loop(1) = {1, 2, -3, -4}; Plane Surface(1) = {1};
Point{6} In Surface{1};
Periodic Curve{3} = {1} Rotate{{0, 0, 1}, {0, 0, 0}, a};
Physical Curve("start") = {1}; Physical Curve("end") = {3};
Physical Curve("inner") = {4}; Physical Curve("outer") = {2};
Physical Surface("ring") = {1};
Physical Point("well") = {6}; Physical Point("centre") = {1};
