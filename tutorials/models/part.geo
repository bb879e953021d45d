// A 2 x 1 x 1 block with a bore through it and a round dent in one corner. Mesh it with: gmsh -3 -clmax 0.075 part.geo
SetFactory("OpenCASCADE");
block = 1;
bore = 2;
dent = 3;
Box(block) = {0, 0, 0, 2, 1, 1};
Cylinder(bore) = {0.6, 0.5, -1, 0, 0, 3, 0.25};
Sphere(dent) = {2, 1, 1, 0.6};
part() = BooleanDifference{ Volume{block}; Delete; }{ Volume{bore, dent}; Delete; };
Physical Volume(1) = {part()};
