function mpc = wide_gap
% Three buses and one congested line, on which the semidefinite relaxation leaves a wide gap.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	1	3	50	20	0	0	1	1	0	138	1	1.1	0.9;
	2	2	140	30	0	0	1	1	0	138	1	1.1	0.9;
	3	2	110	30	0	0	1	1	0	138	1	1.1	0.9;
];
mpc.gen = [
	1	0	0	200	-200	1	100	1	600	0;
	2	0	0	200	-200	1	100	1	300	0;
	3	0	0	200	-200	1	100	1	5	0;
];
mpc.branch = [
	1	2	0.05	0.44	0.1	0	0	0	0	0	1	-40	40;
	1	3	0.06	0.99	0.2	0	0	0	0	0	1	-40	40;
	2	3	0.03	0.84	0.5	40	0	0	0	0	1	-40	40;
];
mpc.gencost = [
	2	0	0	3	0.05	70	0;
	2	0	0	3	0.02	10	0;
	2	0	0	3	0.05	50	0;
];
