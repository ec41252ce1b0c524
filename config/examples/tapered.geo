// A cell that narrows towards its collector, with a round post through it. Lengths are in mm.
Point(1) = {-1, 0, 0};
Point(2) = {1, 0, 0};
Point(3) = {2, 2, 0};
Point(4) = {-2, 2, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};

Point(5) = {0.5, 1, 0};
Point(6) = {0.8, 1, 0};
Point(7) = {0.2, 1, 0};
Circle(5) = {6, 5, 7};
Circle(6) = {7, 5, 6};

Curve Loop(1) = {1, 2, 3, 4};
Curve Loop(2) = {5, 6};
Plane Surface(1) = {1, 2};

Physical Curve("collector") = {1};
Physical Curve("membrane") = {3};
Physical Surface("electrode") = {1};
