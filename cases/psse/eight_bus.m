function mpc = eight_bus
%EIGHT_BUS
%   written for strongopf
%   Eight buses, with each kind of record that MATPOWER's psse2mpc reads as PSS/E does:
%   ratios in kV, impedances on a transformer's own base, three windings, and a switched shunt
%
%   Converted by MATPOWER 8.1 using PSSE2MPC
%   from 'eight_bus.raw' using PSS/E rev 33 format.
%

%% MATPOWER Case Format : Version 2
mpc.version = '2';

%%-----  Power Flow Data  -----%%
%% system MVA base
mpc.baseMVA = 100;

%% bus data
%	bus_i	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0.1	-2	1	1.03	0	220	1	1.06	0.95;
	2	2	0	0	0.2	-3	1	1.02	0	220	1	1.06	0.95;
	3	1	40	10	0	0	1	0.98	0	220	1	1.06	0.95;
	14	1	35	9	0.5	6	1	1	0	110	1	1.07	0.94;
	15	1	18	7	0	4	1	1	0	20	1	1.07	0.94;
	16	1	42	12	0	0	1	1	0	110	1	1.07	0.94;
	17	2	0	0	0	0	1	1	0	10	1	1.07	0.94;
	18	4	0	0	0	0	1	1	0	110	1	1.07	0.94;
	101	1	0	0	0	0	1	1	0	1	1	1.1	0.9;
];

%% generator data
%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin	Pc1	Pc2	Qc1min	Qc1max	Qc2min	Qc2max	ramp_agc	ramp_10	ramp_30	ramp_q	apf
mpc.gen = [
	1	60	0	80	-80	1.03	200	1	200	10	0	0	0	0	0	0	0	0	0	0	0;
	2	50	0	40	-30	1.02	80	1	60	5	0	0	0	0	0	0	0	0	0	0	0;
	2	0	0	40	-30	1.02	80	0	60	5	0	0	0	0	0	0	0	0	0	0	0;
	17	20	0	15	-10	1	30	1	25	0	0	0	0	0	0	0	0	0	0	0	0;
];

%% branch data
%	fbus	tbus	r	x	b	rateA	rateB	rateC	ratio	angle	status	angmin	angmax
mpc.branch = [
	1	2	0.01	0.08	0.1	150	160	170	0	0	1	-360	360;
	1	3	0.012	0.09	0.11	150	160	170	0	0	1	-360	360;
	1	3	0.012	0.09	0.11	150	160	170	0	0	0	-360	360;
	2	3	0.008	0.06	0.08	0	0	0	0	0	1	-360	360;
	14	16	0.04	0.13	0.01	60	0	0	0	0	1	-360	360;
	2	16	0.005	0.15	0	80	90	100	0.98	2	1	-360	360;
	14	17	0	0.3	0	30	0	0	1.02	0	1	-360	360;
	3	101	0.0006875	0.0850088615	0	100	0	0	0.99	0	1	-360	360;
	14	101	0.0013125	0.0349744707	0	90	0	0	1	0	1	-360	360;
	15	101	0.0049375	0.164927849	0	40	0	0	1.01	30	1	-360	360;
];

%% bus names
mpc.bus_name = {
	'NORTH';
	'EAST';
	'MILL';
	'TOWN';
	'WORKS A/B';
	'PORT';
	'DAM';
	'OLD QUAY';
	'STR_PT_XF_1 ';
};
