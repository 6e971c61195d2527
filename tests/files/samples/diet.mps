NAME diet
ROWS
 N cost
 G protein
COLUMNS
 beans cost 0.1 protein 2
 rice cost 0.3 protein 1
RHS
 rhs protein 5
RANGES
 rng protein 2.5
BOUNDS
 UP bnd beans 4
QUADOBJ
 beans beans 2
ENDATA
