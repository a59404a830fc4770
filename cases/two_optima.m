function mpc = two_optima
% Three buses whose generators must supply reactive power. The stored point is the worse of two local optima.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	1	3	0	0	0	0	1	0.9913	0	138	1	1.1	0.9;
	2	2	0	0	0	0	1	0.9726	3.52	138	1	1.1	0.9;
	3	1	170	0	0	0	1	0.9	-16.68	138	1	1.1	0.9;
];
mpc.gen = [
	1	58.67	20	150	20	0.9913	100	1	300	0	0	0	0	0	0	0	0	0	0	0	0;
	2	118.35	21	150	21	0.9726	100	1	300	0	0	0	0	0	0	0	0	0	0	0	0;
];
mpc.branch = [
	1	2	0.033	0.3	0.1	0	0	0	0	0	1	-360	360;
	1	3	0.075	0.35	0.08	0	0	0	0	0	1	-360	360;
	2	3	0.017	0.31	0.03	0	0	0	0	0	1	-360	360;
];
mpc.gencost = [
	2	0	0	2	20	0;
	2	0	0	2	29	0;
];
