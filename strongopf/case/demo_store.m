% The case `demo_store` is demo.m followed by this file: ramp rates, and a battery at Harbour.

% RAMP_30, in MW
mpc.gen(:, 19) = [20; 15; 60; 15; 40; 10];

%	bus	ps	qs	energy	rating	charge	discharge	efficiencies	thermal	qmin	qmax	r	x	p_loss	q_loss	status
mpc.storage = [
	13	0	0	40	200	50	50	0.95	0.95	60	-20	20	0	0	0	0	1;
];
